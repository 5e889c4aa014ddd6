// Itakura-Saito NMF of each output's power, as in ILRMA. Reference: dsp/nmf.py.
#include "nmf.hpp"

#include "observations.hpp"

namespace {

constexpr Index FEW = 2;

// Bins go in blocks, which share each load of the activations. A small rank gains more from staying in the cache.
Index block_size(const Factors& model) { return model.rank == FEW ? 1 : 16; }

template <int K>
inline Floats inverse_variance(const Floats (&bases)[K], const float* activations, Index width) {
    Floats variance = spread(TINY);
    for (int k = 0; k < K; ++k) variance += bases[k] * load(activations + k * width);
    return 1.0f / variance;
}

// Updates one source's bases in one bin, and adds to the activations' sums. All terms stay in registers.
template <int K>
inline void update_few(const Factors& model, Index n, Index f, const float* power, float* sums) {
    float* const bases = model.bases + (f * model.sources + n) * K;
    const float* const activations = model.activations[n * K];
    const Index width = model.activations.width;
    const auto sweep = [&](auto use) {
        Floats weights[K];
        for (int k = 0; k < K; ++k) weights[k] = spread(bases[k]);
        for (Index t = 0; t < width; t += LANES) {
            const Floats down = inverse_variance(weights, activations + t, width), up = load(power + t) * down * down;
            for (int k = 0; k < K; ++k) use(k, t, weights[k], up, down);
        }
    };
    Floats terms[2 * K] = {};
    sweep([&](int k, Index t, const Floats&, const Floats& up, const Floats& down) {
        terms[k] += up * load(activations + k * width + t), terms[K + k] += down * load(activations + k * width + t);
    });
    float both[LANES];
    store(both, totals(terms));
    rescale(bases, both, both + K, K, model.least);
    sweep([&](int k, Index t, const Floats& basis, const Floats& up, const Floats& down) {
        add_to(sums + 2 * k * width + t, basis * up), add_to(sums + (2 * k + 1) * width + t, basis * down);
    });
}

// The same for any rank and `count` bins from `f`. `terms` and `products` are room to work in.
inline void update_block(const Factors& model, Index n, Index f, Index count, const float* power, float* sums,
                         float* terms, float* products) {
    const Index K = model.rank, width = model.activations.width;
    const float* const activations = model.activations[n * K];
    float *const up = terms, *const down = terms + count * width;
    for (int pass = 0; pass < 2; ++pass) {
        multiply(model.of(n, f, count), activations, width, [=](Index row, Index t, const Floats& variance) {
            const Index at = row * width + t;
            const Floats inverse = 1.0f / (variance + TINY);
            store(up + at, load(power + at) * inverse * inverse), store(down + at, inverse);
        });
        if (pass) break;
        dot_products(terms, 2 * count, activations, K, width, products);
        for (Index b = 0; b < count; ++b)
            rescale(model.bases + ((f + b) * model.sources + n) * K, products + b * K, products + (count + b) * K, K, model.least);
    }
    for (Index side = 0; side < 2; ++side)
        multiply(model.across(n, f, count), side ? down : up, width,
                 [=, target = sums + side * width](Index k, Index t, const Floats& sum) { add_to(target + 2 * k * width + t, sum); });
}

// `reader()` gives each chunk a function read(f, rows, stride), which writes the power of bin `f`'s outputs.
template <class Reader>
void update_factors(Factors& model, Index bins, Reader reader) {
    const Index N = model.sources, K = model.rank, frames = model.activations.frames, block = block_size(model);
    std::vector<Rows> sums(CHUNKS);
    over_bins(bins, [&](Index first, Index last, Index chunk) {
        Rows& sum = sums[chunk] = Rows(2 * N * K, frames);
        Rows power(N * block, frames), terms(2 * block, frames);
        std::vector<float> products(2 * block * K);
        auto read = reader();
        for (Index f = first; f < last; f += block) {
            const Index count = std::min(block, last - f);
            for (Index b = 0; b < count; ++b) read(f + b, power[b], block * power.width);
            for (Index n = 0; n < N; ++n)
                if (K == FEW) update_few<FEW>(model, n, f, power[n], sum[2 * n * K]);
                else update_block(model, n, f, count, power[n * block], sum[2 * n * K], terms[0], products.data());
        }
    });
    model.rescale_activations(sums);
}

}  // namespace

KERNEL void rescale_factors(float* factors, const float* up, const float* down, Index count, double least) {
    over_bins(count, [=](Index first, Index last, Index) { rescale(factors + first, up + first, down + first, last - first, least); });
}

// `steps` updates of both factors, in place, towards `power` (bins, sources, frames).
// Then `variance`, which may be `power` or null, is filled with the model's.
KERNEL void nmf_steps(const float* power, float* bases, float* activations, Index bins, Index sources, Index rank,
                      Index frames, double least, Index steps, float* variance) {
    Factors model(bases, activations, sources, rank, frames, least);
    for (Index step = 0; step < steps; ++step)
        update_factors(model, bins, [=] {
            return [=](Index f, float* rows, Index stride) {
                for (Index n = 0; n < sources; ++n) std::copy_n(power + (f * sources + n) * frames, frames, rows + n * stride);
            };
        });
    if (variance) over_bins(bins, [&](Index first, Index last, Index) {
        const Index block = block_size(model), width = padded(frames);
        Rows rows(block, frames);
        for (Index f = first; f < last; f += block)
            for (Index n = 0, count = std::min(block, last - f); n < sources; ++n) {
                multiply(model.of(n, f, count), model.activations[n * rank], width,
                         [=, out = rows[0]](Index b, Index t, const Floats& sum) { store(out + b * width + t, sum); });
                for (Index b = 0; b < count; ++b) rows.write(b, variance + ((f + b) * sources + n) * frames);
            }
    });
}

// ILRMA's three steps in two passes: the outputs' power, one update, and the covariances that the variance weights.
KERNEL void low_rank_covariances(const Sample* spectra, Index bins, Index channels, Index frames, double loading,
                                 double noise, const Number* demixing, Index sources, float* bases, float* activations,
                                 Index rank, double least, Number* covariances) {
    const Observations observed{spectra, bins, channels, frames, loading, noise};
    Factors model(bases, activations, sources, rank, frames, least);
    update_factors(model, bins, [=] {
        return [=, bin = ObservedBin(observed)](Index f, float* rows, Index stride) mutable {
            bin.read(f);
            bin.power(demixing, sources, [=](Index n, Index t, const Floats& p) { store(rows + n * stride + t, p); });
            for (Index n = 0; n < sources; ++n) clear_padding(rows + n * stride, frames);
        };
    });
    over_bins(bins, [&](Index first, Index last, Index) {
        const Index block = std::min<Index>(block_size(model), 4), width = padded(frames);
        ObservedBin bin(observed);
        Rows weights(block * sources, frames);
        for (Index f = first; f < last; f += block) {
            const Index count = std::min(block, last - f);
            for (Index n = 0; n < sources; ++n) {
                const Weights own = model.of(n, f, count);
                const float* const rows = model.activations[n * rank];
                float* const out = weights[n];
                if (rank == FEW) {
                    const Floats few[FEW] = {spread(own.values[0]), spread(own.values[1])};
                    for (Index t = 0; t < width; t += LANES) store(out + t, inverse_variance(few, rows + t, width));
                } else {
                    multiply(own, rows, width, [=, stride = sources * width](Index b, Index t, const Floats& variance) {
                        store(out + b * stride + t, 1.0f / (variance + TINY));
                    });
                }
            }
            for (Index b = 0; b < count; ++b) bin.read(f + b), bin.covariances(weights[b * sources], width, sources, covariances);
        }
    });
}
