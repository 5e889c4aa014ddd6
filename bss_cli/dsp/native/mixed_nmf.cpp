// Itakura-Saito NMF in which an output's variance is a weighted sum of the sources' models, as in FastMNMF.
// Reference: dsp/nmf.py, with `gains` (sources, outputs).
#include "nmf.hpp"

namespace {

// Out of line, since the tiles are long and every product here is stored as it is.
__attribute__((noinline, flatten)) void product(const Weights& weights, const float* source, Index width, float* out) {
    multiply(weights, source, width, [=](Index row, Index t, const Floats& sum) { store(out + row * width + t, sum); });
}

// One bin's share of the model, and the two terms of the divergence's gradient.
struct Bin {
    const Factors& model;
    const float* const gains;
    const Index M, N = model.sources, K = model.rank, frames = model.activations.frames, width = padded(frames);
    Rows power{M, frames}, variance{M, frames}, terms{2 * M, frames}, source_variance{N, frames}, felt{2 * N, frames};

    void read(const float* all_power, Index f) {
        for (Index m = 0; m < M; ++m) power.read(m, all_power + (f * M + m) * frames);
    }

    void synthesise(Index f) {
        for (Index n = 0; n < N; ++n) product(model.of(n, f, 1), model.activations[n * K], width, source_variance[n]);
        product({gains, M, N, 1, M}, source_variance[0], width, variance[0]);
    }

    // For each output, a row of power / variance^2 and then a row of 1 / variance.
    void compare(Index f) {
        synthesise(f);
        for (Index m = 0; m < M; ++m) {
            const float *const v = variance[m], *const p = power[m];
            float *const up = terms[2 * m], *const down = up + width;
            for (Index t = 0, end = width; t < end; t += LANES) {
                const Floats inverse = 1.0f / (load(v + t) + TINY);
                store(up + t, load(p + t) * inverse * inverse), store(down + t, inverse);
            }
        }
    }

    // The same two rows as each source feels them.
    void feel(Index f) { compare(f), product({gains, N, M, M, 1}, terms[0], 2 * width, felt[0]); }
};

}  // namespace

// One update of every factor, in place. `power` (bins, outputs, frames) is then overwritten by the model's variance.
KERNEL void mixed_nmf_step(float* power, float* bases, float* activations, float* gains, Index bins, Index N, Index M,
                           Index K, Index frames, double least) {
    Factors model(bases, activations, N, K, frames, least);
    const Index width = padded(frames);
    std::vector<Rows> sums(CHUNKS);
    over_bins(bins, [&](Index first, Index last, Index chunk) {
        Bin bin{model, gains, M};
        Rows& sum = sums[chunk] = Rows(2 * N * K, frames);
        std::vector<float> products(2 * K);
        for (Index f = first; f < last; ++f) {
            bin.read(power, f), bin.feel(f);
            for (Index n = 0; n < N; ++n) {
                dot_products(bin.felt[2 * n], 2, model.activations[n * K], K, width, products.data());
                rescale(bases + (f * N + n) * K, &products[0], &products[K], K, least);
            }
            bin.feel(f);
            for (Index row = 0; row < N * K; ++row) {
                const float basis = bases[f * N * K + row], *const felt = bin.felt[row / K * 2];
                float* const target = sum[2 * row];
                for (Index t = 0, end = 2 * width; t < end; t += LANES) add_to(target + t, basis * load(felt + t));
            }
        }
    });
    model.rescale_activations(sums);

    const std::vector<float> parts = summed_over_bins(bins, N * 2 * M, [&](Index first, Index last, float* part) {
        Bin bin{model, gains, M};
        std::vector<float> products(N * 2 * M);
        for (Index f = first; f < last; ++f) {
            bin.read(power, f), bin.compare(f);
            dot_products(bin.source_variance[0], N, bin.terms[0], 2 * M, width, products.data());
            for (Index at = 0; at < N * 2 * M; ++at) part[at] += products[at];
        }
    });
    for (Index at = 0; at < N * M; ++at) rescale(gains + at, &parts[2 * at], &parts[2 * at + 1], 1, least);

    over_bins(bins, [&](Index first, Index last, Index) {
        Bin bin{model, gains, M};
        for (Index f = first; f < last; ++f) {
            bin.synthesise(f);
            for (Index m = 0; m < M; ++m) bin.variance.write(m, power + (f * M + m) * frames);
        }
    });
}
