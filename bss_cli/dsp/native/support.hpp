// What every kernel stands on: rows of frames, loops that unroll, and threads over bins.
#pragma once

#include <algorithm>
#include <array>
#include <functional>
#include <type_traits>
#include <utility>
#include <vector>

#include "vectors.hpp"

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

#if defined(_WIN32)
#define KERNEL extern "C" __declspec(dllexport)
#else
#define KERNEL extern "C" __attribute__((visibility("default")))
#endif

// Rows of frames, each aligned, and padded with zeros to whole vectors.
class Rows {
  public:
    Rows(Index rows = 0, Index frames = 0) : frames(frames), width(padded(frames)), values(rows * width / LANES) {}
    float* operator[](Index row) { return reinterpret_cast<float*>(values.data()) + row * width; }
    const float* operator[](Index row) const { return reinterpret_cast<const float*>(values.data()) + row * width; }
    void read(Index row, const float* source) { std::memcpy((*this)[row], source, frames * sizeof(float)); }
    void write(Index row, float* target) const { std::memcpy(target, (*this)[row], frames * sizeof(float)); }

    // A complex row takes two: its real parts, then its imaginary parts.
    void read(Index pair, const Sample* source) {
        float *const re = (*this)[2 * pair], *const im = re + width;
        const auto split = [=](Index t) {
            const Floats a = load(&source[t].re), b = load(&source[t + LANES / 2].re);
            const Floats low = shuffled<0, 1, 2, 3, 8, 9, 10, 11>(a, b), high = shuffled<4, 5, 6, 7, 12, 13, 14, 15>(a, b);
            store(re + t, shuffled<0, 2, 8, 10, 4, 6, 12, 14>(low, high));
            store(im + t, shuffled<1, 3, 9, 11, 5, 7, 13, 15>(low, high));
        };
        const Index last = frames - LANES;
        for (Index t = 0; t < last; t += LANES) split(t);
        if (last >= 0) return split(last);
        for (Index t = 0; t < frames; ++t) re[t] = source[t].re, im[t] = source[t].im;
    }
    void write(Index pair, Sample* __restrict target) const {
        const float *const re = (*this)[2 * pair], *const im = re + width;
        for (Index t = 0, end = frames; t < end; ++t) target[t] = {re[t], im[t]};
    }
    // All channels of bin `f` of `spectra` (bins, channels, frames).
    void read_bin(const Sample* spectra, Index f, Index channels) {
        for (Index m = 0; m < channels; ++m) read(m, spectra + (f * channels + m) * frames);
    }

    Index frames, width;

  private:
    std::vector<Floats> values;
};

inline void clear_padding(float* row, Index frames) {
    const Index last = padded(frames) - LANES;
    const Floats lane = {0, 1, 2, 3, 4, 5, 6, 7};
    store(row + last, lane < float(frames - last) ? load(row + last) : Floats{});
}

inline float sum_of(const float* row, Index width) {
    Floats even = {}, odd = {};
    Index t = 0;
    for (; t + 2 * LANES <= width; t += 2 * LANES) even += load(row + t), odd += load(row + t + LANES);
    return total(t < width ? even + odd + load(row + t) : even + odd);
}

template <Index Value>
using Constant = std::integral_constant<Index, Value>;

// Processors of the x86 family without AVX2 are too rare to be worth the compiler's time.
#if defined(__x86_64__) && !defined(__AVX2__)
constexpr bool UNROLLED = false;
#else
constexpr bool UNROLLED = true;
#endif

// Calls `body` with `size` as a compile-time constant if it is one of `Sizes`, so that loops over it unroll.
template <Index... Sizes, class Body>
inline void with_size(Index size, Body body) {
    if constexpr (UNROLLED)
        if (((size == Sizes && (body(Constant<Sizes>()), true)) || ...)) return;
    body(size);
}

// A loop that is unrolled entirely when its count is a constant.
template <class Body, Index... Step>
inline void repeat(std::integer_sequence<Index, Step...>, Body body) { (body(Step), ...); }
template <Index Count, class Body>
inline void repeat(Constant<Count>, Body body) { repeat(std::make_integer_sequence<Index, Count>(), body); }
template <class Body>
inline void repeat(Index count, Body body) {
    for (Index step = 0; step < count; ++step) body(step);
}

// Covers `count` items by body(size, first), with constant sizes of `Most` and then ever halved.
template <Index Most, class Body>
inline void in_groups(Index count, Body body, Index first = 0) {
    for (; first + Most <= count; first += Most) body(Constant<Most>(), first);
    if constexpr (Most > 1) in_groups<Most / 2>(count, body, first);
}

// Room for a square matrix: on the stack when its size is a constant.
template <class T, Index Size>
inline auto square(Constant<Size>) { return std::array<T, Size * Size>(); }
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
