// Vectors of 32 bytes, and complex numbers of them. The compiler maps them to AVX2, or to pairs of NEON or SSE.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstring>

using Index = std::int64_t;

typedef float Floats __attribute__((vector_size(32)));
typedef double Doubles __attribute__((vector_size(32)));
constexpr Index LANES = 8, DOUBLE_LANES = 4;

inline Index padded(Index frames) { return (frames + LANES - 1) / LANES * LANES; }

// Rows start anywhere. Clang forgets a lowered alignment behind a reference, so these pass vectors by value.
typedef float LooseFloats __attribute__((vector_size(32), aligned(4)));
typedef double LooseDoubles __attribute__((vector_size(32), aligned(8)));
inline Floats load(const float* row) { return *reinterpret_cast<const LooseFloats*>(row); }
inline Doubles load(const double* row) { return *reinterpret_cast<const LooseDoubles*>(row); }
inline void store(float* row, Floats values) { *reinterpret_cast<LooseFloats*>(row) = values; }
inline Floats spread(float value) { return value - Floats{}; }
inline void add_to(float* row, const Floats& values) { store(row, load(row) + values); }

inline Doubles widened(const float* row) { return Doubles{row[0], row[1], row[2], row[3]}; }
inline void store(float* row, const Doubles& values) {
    for (Index lane = 0; lane < DOUBLE_LANES; ++lane) row[lane] = float(values[lane]);
}

template <class Vector>
inline Vector root(const Vector& values) {
#if defined(__AVX2__) && !defined(__clang__)
    if constexpr (sizeof values[0] == sizeof(float)) return __builtin_ia32_sqrtps256(values);
    else return __builtin_ia32_sqrtpd256(values);
#else
    Vector roots = values;
    for (unsigned lane = 0; lane < sizeof values / sizeof values[0]; ++lane) roots[lane] = std::sqrt(values[lane]);
    return roots;
#endif
}

template <class Vector>
inline Vector larger(const Vector& a, const Vector& b) { return a > b ? a : b; }
template <class Vector>
inline Vector magnitude(const Vector& values) { return larger(values, -values); }

// Whether a comparison held in any lane.
template <class Mask>
inline bool any(const Mask& mask) {
    std::uint64_t parts[4];
    std::memcpy(parts, &mask, sizeof parts);
    return (parts[0] | parts[1]) | (parts[2] | parts[3]);
}

// Lanes of `a` (0 to 7) and `b` (8 to 15).
template <int... Lane>
inline Floats shuffled(const Floats& a, const Floats& b) {
#if defined(__clang__)
    return __builtin_shufflevector(a, b, Lane...);
#else
    return __builtin_shuffle(a, b, decltype(a > b){Lane...});
#endif
}

inline float total(const Floats& v) { return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7])); }
inline double total(const Doubles& v) { return (v[0] + v[2]) + (v[1] + v[3]); }

// The totals of up to four vectors, in the first lanes, for little more than the price of one.
template <int Count>
inline Floats totals(const Floats (&v)[Count]) {
    const auto pair = [&](int first) {
        const Floats a = v[first % Count], b = v[(first + 1) % Count];
        return shuffled<0, 8, 1, 9, 4, 12, 5, 13>(a, b) + shuffled<2, 10, 3, 11, 6, 14, 7, 15>(a, b);
    };
    const Floats low = pair(0), high = Count > 2 ? pair(2) : low;
    const Floats all = shuffled<0, 1, 8, 9, 4, 5, 12, 13>(low, high) + shuffled<2, 3, 10, 11, 6, 7, 14, 15>(low, high);
    return all + shuffled<4, 5, 6, 7, 0, 1, 2, 3>(all, all);
}

// std::complex guards each product against NaN, and cannot hold vectors.
template <class T>
struct Complex {
    T re{}, im{};
    Complex operator+(const Complex& z) const { return {re + z.re, im + z.im}; }
    Complex operator-(const Complex& z) const { return {re - z.re, im - z.im}; }
    Complex operator-() const { return {-re, -im}; }
    Complex operator*(const Complex& z) const { return {re * z.re - im * z.im, re * z.im + im * z.re}; }
    Complex operator*(const T& gain) const { return {re * gain, im * gain}; }
    // These add or subtract a * b or a * conj(b), in an order that makes four fused multiply-adds.
    template <class U>
    void add(const Complex& a, const Complex<U>& b) { *this = {re + a.re * b.re - a.im * b.im, im + a.re * b.im + a.im * b.re}; }
    void add_conj(const Complex& a, const Complex& b) { *this = {re + a.re * b.re + a.im * b.im, im + a.im * b.re - a.re * b.im}; }
    void subtract(const Complex& a, const Complex& b) { *this = {re - a.re * b.re + a.im * b.im, im - a.re * b.im - a.im * b.re}; }
    void subtract_conj(const Complex& a, const Complex& b) { *this = {re - a.re * b.re - a.im * b.im, im - a.im * b.re + a.re * b.im}; }
    Complex conj() const { return {re, -im}; }
    T norm() const { return re * re + im * im; }
    Complex inverse() const { return conj() * (1.0 / norm()); }
};
using Number = Complex<double>;
using Sample = Complex<float>;
using Numbers = Complex<Doubles>;
using Samples = Complex<Floats>;

template <class Mask, class T>
inline Complex<T> where(const Mask& mask, const Complex<T>& a, const Complex<T>& b) {
    return {mask ? a.re : b.re, mask ? a.im : b.im};
}
