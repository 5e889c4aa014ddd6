// What every kernel stands on: vectors, complex numbers, small matrices, and threads over bins.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <functional>
#include <type_traits>
#include <vector>

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

#if defined(_WIN32)
#define KERNEL extern "C" __declspec(dllexport)
#else
#define KERNEL extern "C" __attribute__((visibility("default")))
#endif

using Index = std::int64_t;

// Vectors over frames. Rows start anywhere, so vectors are copied in and out, which assumes no alignment.
typedef float Floats __attribute__((vector_size(32)));
constexpr Index LANES = 8;

inline Index padded(Index frames) { return (frames + LANES - 1) / LANES * LANES; }
inline Floats load(const float* row) {
    Floats values;
    std::memcpy(&values, row, sizeof values);
    return values;
}
inline void store(float* row, const Floats& values) { std::memcpy(row, &values, sizeof values); }
inline void add_to(float* row, const Floats& values) { store(row, load(row) + values); }
inline float total(const Floats& v) { return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7])); }

// Rows of frames, each padded with zeros to whole vectors.
class Rows {
  public:
    Rows(Index rows, Index frames) : frames(frames), width(padded(frames)), values(rows * width) {}
    float* operator[](Index row) { return values.data() + row * width; }
    const float* operator[](Index row) const { return values.data() + row * width; }
    void read(Index row, const float* source) { std::memcpy((*this)[row], source, frames * sizeof(float)); }
    void write(Index row, float* target) const { std::memcpy(target, (*this)[row], frames * sizeof(float)); }
    void clear_padding(Index row) { std::fill((*this)[row] + frames, (*this)[row] + width, 0.0f); }
    const Index frames, width;

  private:
    std::vector<float> values;
};

// std::complex guards each product against NaN, and cannot hold vectors.
template <class T>
struct Complex {
    T re{}, im{};
    Complex operator+(const Complex& z) const { return {re + z.re, im + z.im}; }
    Complex operator-(const Complex& z) const { return {re - z.re, im - z.im}; }
    Complex operator*(const Complex& z) const { return {re * z.re - im * z.im, re * z.im + im * z.re}; }
    Complex operator*(const T& gain) const { return {re * gain, im * gain}; }
    void operator+=(const Complex& z) { *this = *this + z; }
    void operator-=(const Complex& z) { *this = *this - z; }
    Complex conj() const { return {re, -im}; }
    T norm() const { return re * re + im * im; }
    Complex inverse() const { return conj() * (1.0 / norm()); }
};
using Number = Complex<double>;
using Samples = Complex<Floats>;

// Processors of the x86 family without AVX2 are too rare to be worth the compiler's time.
#if defined(__x86_64__) && !defined(__AVX2__)
constexpr bool UNROLLED = false;
#else
constexpr bool UNROLLED = true;
#endif

// Calls `body` with `size` as a compile-time constant when it is small, so that loops over it unroll.
template <class Body>
inline void with_size(Index size, Body body) {
    if constexpr (!UNROLLED) return body(size);
    else switch (size) {
        case 2: return body(std::integral_constant<Index, 2>());
        case 3: return body(std::integral_constant<Index, 3>());
        case 4: return body(std::integral_constant<Index, 4>());
        default: return body(size);
    }
}

// The same with eight, the next most common array, for a body that is small enough to unroll so far.
template <class Body>
inline void with_size_or_eight(Index size, Body body) {
    if constexpr (!UNROLLED) body(size);
    else size == 8 ? body(std::integral_constant<Index, 8>()) : with_size(size, body);
}

// Room for a square matrix: on the stack when its size is a constant.
template <class T, Index Size>
inline auto square(std::integral_constant<Index, Size>) { return std::array<T, Size * Size>(); }
template <class T>
inline auto square(Index size) { return std::vector<T>(size * size); }

// The work is always cut into the same chunks, so sums do not depend on the number of threads.
constexpr Index CHUNKS = 16;
void run_chunks(const std::function<void(Index)>& chunk);

// Runs body(first, last, chunk) over consecutive ranges that cover `bins`.
template <class Body>
void over_bins(Index bins, const Body& body) {
    run_chunks([&](Index chunk) __attribute__((flatten)) {
#if defined(__x86_64__)
        // Factors that decay towards zero would otherwise crawl through the subnormal numbers.
        const unsigned mode = _mm_getcsr(), flush_to_zero = 0x8040;
        _mm_setcsr(mode | flush_to_zero);
#endif
        body(bins * chunk / CHUNKS, bins * (chunk + 1) / CHUNKS, chunk);
#if defined(__x86_64__)
        _mm_setcsr(mode);
#endif
    });
}
