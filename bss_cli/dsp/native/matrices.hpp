// Small complex matrices, four at a time: each lane of a vector holds one. No lane sways another.
#pragma once

#include "support.hpp"

// Four consecutive items of an array. Past its end, the last item stands in and is not written.
struct Batch {
    Index first, count;

    void read(const Number* items, Index size, Numbers* values) const {
        const auto item = [&](Index lane) { return items + (first + std::min(lane, count - 1)) * size; };
        const Number *a = item(0), *b = item(1), *c = item(2), *d = item(3);
        for (Index at = 0; at < size; ++at)
            values[at] = {Doubles{a[at].re, b[at].re, c[at].re, d[at].re}, Doubles{a[at].im, b[at].im, c[at].im, d[at].im}};
    }

    void write(const Numbers* values, Index size, Number* items) const {
        for (Index lane = 0; lane < count; ++lane)
            for (Index at = 0; at < size; ++at) items[(first + lane) * size + at] = {values[at].re[lane], values[at].im[lane]};
    }
};

// `worker(size)` gives each chunk a function of a Batch.
template <class Worker>
void over_batches(Index count, Index size, Worker worker) {
    over_bins((count + DOUBLE_LANES - 1) / DOUBLE_LANES, [=](Index first, Index last, Index) {
        with_size<2>(size, [=](auto M) {
            auto work = worker(M);
            for (Index at = first * DOUBLE_LANES; at < last * DOUBLE_LANES; at += DOUBLE_LANES)
                work(Batch{at, std::min(DOUBLE_LANES, count - at)});
        });
    });
}

inline Numbers real(const Doubles& value) { return {value, Doubles{}}; }

template <class Size>
inline void set_identity(Numbers* a, Size M) {
    for (Index i = 0; i < M; ++i)
        for (Index j = 0; j < M; ++j) a[i * M + j] = real(Doubles{} + double(i == j));
}

// Cholesky's factor of `a`, with its diagonal inverted, in the lower triangle of `L`.
// No pivot falls below `least` times its entry of `a`.
template <class Size>
inline void factor(const Numbers* a, Size M, double least, Numbers* L) {
    for (Index j = 0; j < M; ++j) {
        Doubles pivot = a[j * M + j].re;
        for (Index k = 0; k < j; ++k) pivot -= L[j * M + k].norm();
        const Doubles inverse = 1.0 / root(larger(pivot, least * a[j * M + j].re + 1e-60));
        L[j * M + j] = real(inverse);
        for (Index i = j + 1; i < M; ++i) {
            Numbers rest = a[i * M + j];
            for (Index k = 0; k < j; ++k) rest.subtract_conj(L[i * M + k], L[j * M + k]);
            L[i * M + j] = rest * inverse;
        }
    }
}

// These replace x, whose entries are `stride` apart, by L^-1 x and by L^-H x.
template <class Size>
inline void substitute_forward(const Numbers* L, Size M, Numbers* x, Index stride = 1, Index first = 0) {
    for (Index i = first; i < M; ++i) {
        const Numbers solved = x[i * stride] = x[i * stride] * L[i * M + i].re;
        for (Index k = i + 1; k < M; ++k) x[k * stride].subtract(solved, L[k * M + i]);
    }
}
template <class Size>
inline void substitute_backward(const Numbers* L, Size M, Numbers* x, Index stride = 1) {
    for (Index i = M - 1; i >= 0; --i) {
        const Numbers solved = x[i * stride] = x[i * stride] * L[i * M + i].re;
        for (Index k = 0; k < i; ++k) x[k * stride].subtract_conj(solved, L[i * M + k]);
    }
}
