// Itakura-Saito NMF of each output's power. Reference: dsp/nmf.py.
// With `gains` (sources, outputs), an output's variance is a weighted sum of the sources' models, as in
// FastMNMF. Without, each source is one output, as in ILRMA.
#include "observations.hpp"

namespace {

// Keeps the padding's inverse variance finite. The activations there are zero, so it adds nothing.
constexpr float TINY = 1e-30f;

// out = the sum over k of weights[k * stride] * rows[k].
inline void combine(float* out, const float* weights, Index stride, const float* rows, Index count, Index width) {
    Index t = 0;
    for (; t + 4 * LANES <= width; t += 4 * LANES) {
        Floats sum[4] = {};
        for (Index k = 0; k < count; ++k)
            for (int i = 0; i < 4; ++i) sum[i] += weights[k * stride] * load(rows + k * width + t + i * LANES);
        for (int i = 0; i < 4; ++i) store(out + t + i * LANES, sum[i]);
    }
    for (; t < width; t += LANES) {
        Floats sum = {};
        for (Index k = 0; k < count; ++k) sum += weights[k * stride] * load(rows + k * width + t);
        store(out + t, sum);
    }
}

// Calls use(k, up . rows[k], down . rows[k]) for each row, four rows at a time where it can.
template <int Count = 4, class Use>
inline void correlate(const float* up, const float* down, const float* rows, Index k, Index count, Index width, Use use) {
    for (; k + Count <= count; k += Count) {
        Floats above[Count] = {}, below[Count] = {};
        for (Index t = 0; t < width; t += LANES)
            for (int i = 0; i < Count; ++i) {
                above[i] += load(up + t) * load(rows + (k + i) * width + t);
                below[i] += load(down + t) * load(rows + (k + i) * width + t);
            }
        for (int i = 0; i < Count; ++i) use(k + i, total(above[i]), total(below[i]));
    }
    if constexpr (Count > 1) correlate<Count / 2>(up, down, rows, k, count, width, use);
}

struct Model {
    float *bases, *gains;
    Index sources, outputs, rank, frames;
    Rows activations{sources * rank, frames};

    void read_activations(const float* values) {
        for (Index row = 0; row < sources * rank; ++row) activations.read(row, values + row * frames);
    }
};

// One bin's share of the model, and the two terms of the divergence's gradient.
struct Bin {
    const Model& model;
    const Index N = model.sources, M = model.outputs, K = model.rank, width = model.activations.width;
    const Index mixed_rows = model.gains ? N : 0;
    Rows variance{M, model.frames}, power = variance, up = variance, down = variance;
    Rows source_variance{mixed_rows, model.frames}, mixed_up = source_variance, mixed_down = source_variance;

    void synthesise(Index f) {
        Rows& target = model.gains ? source_variance : variance;
        for (Index n = 0; n < N; ++n) combine(target[n], model.bases + (f * N + n) * K, 1, model.activations[n * K], K, width);
        if (model.gains)
            for (Index m = 0; m < M; ++m) combine(variance[m], model.gains + m, M, source_variance[0], N, width);
    }

    void read(const float* all_power, Index f) {
        for (Index m = 0; m < M; ++m) power.read(m, all_power + (f * M + m) * model.frames);
    }

    // up = power / variance^2 and down = 1 / variance, for each output.
    void compare(Index f) {
        synthesise(f);
        const float *v = variance[0], *p = power[0];
        float *u = up[0], *d = down[0];
        for (Index t = 0, end = M * width; t < end; t += LANES) {
            const Floats inverse = 1.0f / (load(v + t) + TINY);
            store(u + t, load(p + t) * inverse * inverse), store(d + t, inverse);
        }
    }

    // The same two terms as source `n` feels them.
    std::pair<const float*, const float*> felt_by(Index n) {
        if (!model.gains) return {up[n], down[n]};
        combine(mixed_up[n], model.gains + n * M, 1, up[0], M, width);
        combine(mixed_down[n], model.gains + n * M, 1, down[0], M, width);
        return {mixed_up[n], mixed_down[n]};
    }
};

inline void rescale(float& factor, float above, float below, float least) {
    factor = std::max(factor * std::sqrt(above / below), least);
}

// Multiplies `factors` by the root of the ratio of two sums, of which each chunk holds a part.
void rescale_all(float* factors, std::vector<Rows>& sums, Index rows, float least) {
    const Index frames = sums[0].frames;
    for (Index row = 0; row < rows; ++row) {
        float *above = sums[0][2 * row], *below = sums[0][2 * row + 1];
        for (Index chunk = 1; chunk < CHUNKS; ++chunk)
            for (Index t = 0; t < 2 * sums[0].width; t += LANES) add_to(above + t, load(sums[chunk][2 * row] + t));
        for (Index t = 0; t < frames; ++t) rescale(factors[row * frames + t], above[t], below[t], least);
    }
}

// One source's part of the loop below, for a rank so small that all its terms stay in registers.
template <int K>
inline void update_few(float* bases, const float* activations, const float* power, float* sums, Index width, float least) {
    const auto sweep = [&](auto use) {
        float weights[K];
        std::copy_n(bases, K, weights);
        for (Index t = 0; t < width; t += LANES) {
            Floats variance = Floats{} + TINY;
            for (int k = 0; k < K; ++k) variance += weights[k] * load(activations + k * width + t);
            const Floats down = 1.0f / variance, up = load(power + t) * down * down;
            for (int k = 0; k < K; ++k) use(k, t, weights[k], up, down);
        }
    };
    Floats above[K] = {}, below[K] = {};
    sweep([&](int k, Index t, float, const Floats& up, const Floats& down) {
        above[k] += up * load(activations + k * width + t), below[k] += down * load(activations + k * width + t);
    });
    for (int k = 0; k < K; ++k) rescale(bases[k], total(above[k]), total(below[k]), least);
    sweep([&](int k, Index t, float basis, const Floats& up, const Floats& down) {
        add_to(sums + 2 * k * width + t, basis * up), add_to(sums + (2 * k + 1) * width + t, basis * down);
    });
}

// `reader()` gives each thread a function that puts bin `f`'s power in a Bin.
template <class Reader>
void update_bases_and_activations(Model& model, Reader reader, float* activations, Index bins, float least) {
    const Index N = model.sources, K = model.rank, width = model.activations.width;
    std::vector<Rows> sums(CHUNKS, Rows(2 * N * K, model.frames));
    over_bins(bins, [&, N, K, width](Index first, Index last, Index chunk) {
        Bin bin{model};
        auto read = reader();
        for (Index f = first; f < last; ++f) {
            read(bin, f);
            if (K == 2 && !model.gains) {
                for (Index n = 0; n < N; ++n)
                    update_few<2>(model.bases + (f * N + n) * K, model.activations[n * K], bin.power[n], sums[chunk][2 * n * K], width, least);
                continue;
            }
            bin.compare(f);
            for (Index n = 0; n < N; ++n) {
                const auto [up, down] = bin.felt_by(n);
                float* bases = model.bases + (f * N + n) * K;
                correlate(up, down, model.activations[n * K], 0, K, width,
                          [&](Index k, float above, float below) { rescale(bases[k], above, below, least); });
            }
            bin.compare(f);
            for (Index n = 0; n < N; ++n) {
                const auto [up, down] = bin.felt_by(n);
                for (Index k = 0; k < K; ++k) {
                    const float basis = model.bases[(f * N + n) * K + k];
                    float *above = sums[chunk][2 * (n * K + k)], *below = above + width;
                    for (Index t = 0, end = width; t < end; t += LANES)
                        add_to(above + t, basis * load(up + t)), add_to(below + t, basis * load(down + t));
                }
            }
        }
    });
    rescale_all(activations, sums, N * K, least);
    model.read_activations(activations);
}

void update_gains(Model& model, const float* power, Index bins, float least) {
    std::vector<Rows> sums(CHUNKS, Rows(2 * model.sources, model.outputs));
    over_bins(bins, [&](Index first, Index last, Index chunk) {
        Bin bin{model};
        for (Index f = first; f < last; ++f) {
            bin.read(power, f), bin.compare(f);
            for (Index m = 0; m < bin.M; ++m)
                correlate(bin.up[m], bin.down[m], bin.source_variance[0], 0, bin.N, bin.width,
                          [&](Index n, float above, float below) {
                              sums[chunk][2 * n][m] += above, sums[chunk][2 * n + 1][m] += below;
                          });
        }
    });
    rescale_all(model.gains, sums, model.sources, least);
}

}  // namespace

// One update of every factor, in place. `power` is then overwritten by the model's variance.
KERNEL void nmf_step(float* power, float* bases, float* activations, float* gains, Index bins, Index sources,
                     Index outputs, Index rank, Index frames, double least) {
    Model model{bases, gains, sources, outputs, rank, frames};
    model.read_activations(activations);
    const auto stored = [=] { return [=](Bin& bin, Index f) { bin.read(power, f); }; };
    update_bases_and_activations(model, stored, activations, bins, least);
    if (gains) update_gains(model, power, bins, least);
    over_bins(bins, [&](Index first, Index last, Index) {
        Bin bin{model};
        for (Index f = first; f < last; ++f) {
            bin.synthesise(f);
            for (Index m = 0; m < outputs; ++m) bin.variance.write(m, power + (f * outputs + m) * frames);
        }
    });
}

// ILRMA's three steps in two passes: the outputs' power, nmf_step, and the covariances that the variance weights.
KERNEL void low_rank_covariances(const float* planes, Index bins, Index channels, Index frames, double loading,
                                 double noise, const Number* demixing, Index sources, float* bases, float* activations,
                                 Index rank, double least, Number* covariances) {
    const Observations observed{planes, channels, frames, loading, noise};
    Model model{bases, nullptr, sources, sources, rank, frames};
    model.read_activations(activations);
    const auto demixed = [&] {
        return [output = OutputPower(observed, demixing, sources)](Bin& bin, Index f) mutable {
            output.fill(f, bin.power[0], bin.width);
        };
    };
    update_bases_and_activations(model, demixed, activations, bins, least);
    over_bins(bins, [&](Index first, Index last, Index) {
        Bin bin{model};
        WeightedCovariances weighted(observed, sources);
        for (Index f = first; f < last; ++f) {
            bin.synthesise(f);
            weighted.weigh(bin.variance[0], bin.width), weighted.fill(f, covariances);
        }
    });
}
