// What the two kinds of Itakura-Saito NMF share. Reference: dsp/nmf.py.
#pragma once

#include "products.hpp"

// Keeps the padding's inverse variance finite. The power and the activations there are zero, so it adds nothing.
constexpr float TINY = 1e-30f;

// The multiplicative update.
inline void rescale(float* __restrict factors, const float* above, const float* below, Index count, float least) {
    for (Index k = 0; k < count; ++k) {
        const float factor = factors[k] * std::sqrt(above[k] / below[k]);
        factors[k] = factor < least ? least : factor;
    }
}

// The `size` sums to which body(first, last, part) adds for each chunk of bins.
template <class Body>
std::vector<float> summed_over_bins(Index bins, Index size, const Body& body) {
    std::vector<std::vector<float>> parts(CHUNKS);
    over_bins(bins, [&](Index first, Index last, Index chunk) { parts[chunk].resize(size), body(first, last, parts[chunk].data()); });
    for (Index chunk = 1; chunk < CHUNKS; ++chunk)
        for (Index at = 0; at < size; ++at) parts[0][at] += parts[chunk][at];
    return parts[0];
}

// `bases` is (bins, sources, rank). `activations` is a padded copy of (sources, rank, frames).
struct Factors {
    Factors(float* bases, float* given, Index sources, Index rank, Index frames, double least)
        : bases(bases), given(given), sources(sources), rank(rank), least(least), activations(sources * rank, frames) {
        for (Index row = 0; row < sources * rank; ++row) activations.read(row, given + row * frames);
    }

    // Source `n`'s bases in `count` bins from `f`, and the same transposed.
    Weights of(Index n, Index f, Index count) const { return {bases + (f * sources + n) * rank, count, rank, sources * rank, 1}; }
    Weights across(Index n, Index f, Index count) const { return {bases + (f * sources + n) * rank, rank, count, 1, sources * rank}; }

    // Each chunk of bins has its part of the two sums for each activation, in consecutive rows.
    void rescale_activations(std::vector<Rows>& sums) {
        over_bins(sources * rank, [&](Index first, Index last, Index) {
            const Index frames = activations.frames, end = 2 * activations.width;
            for (Index row = first; row < last; ++row) {
                float* const sum = sums[0][2 * row];
                for (Index chunk = 1; chunk < CHUNKS; ++chunk) {
                    const float* const part = sums[chunk][2 * row];
                    for (Index t = 0; t < end; t += LANES) add_to(sum + t, load(part + t));
                }
                rescale(activations[row], sum, sum + end / 2, frames, least);
                activations.write(row, given + row * frames);
            }
        });
    }

    float *const bases, *const given;
    const Index sources, rank;
    const float least;
    Rows activations;
};
