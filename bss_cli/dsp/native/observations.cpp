// The sums over frames that every demixing method needs. Reference: dsp/observations.py and dsp/filtering.py.
#include "observations.hpp"

// `demixing` is (bins, outputs, members, channels), and an output's power is the sum of its members'.
KERNEL void demixed_power(const Sample* spectra, Index bins, Index channels, Index frames, double loading, double noise,
                          const Number* demixing, Index outputs, Index members, float* power) {
    over_bins(bins, [=](Index first, Index last, Index) {
        ObservedBin bin({spectra, bins, channels, frames, loading, noise});
        Rows sums(outputs, frames);
        std::vector<float*> targets;
        for (Index row = 0; row < outputs * members; ++row) targets.push_back(sums[row / members]);
        for (Index f = first; f < last; ++f) {
            std::fill(sums[0], sums[outputs], 0.0f);
            bin.read(f);
            bin.power(demixing, outputs * members, [target = targets.data()](Index row, Index t, const Floats& p) { add_to(target[row] + t, p); });
            for (Index n = 0; n < outputs; ++n) sums.write(n, power + (f * outputs + n) * frames);
        }
    });
}

// The mean over bins of each output's power, which never leaves the cache.
KERNEL void pooled_power(const Sample* spectra, Index bins, Index channels, Index frames, double loading, double noise,
                         const Number* demixing, Index outputs, float* mean) {
    std::vector<Rows> sums(CHUNKS, Rows(outputs, frames));
    over_bins(bins, [&](Index first, Index last, Index chunk) {
        ObservedBin bin({spectra, bins, channels, frames, loading, noise});
        for (Index f = first; f < last; ++f) {
            bin.read(f);
            bin.power(demixing, outputs, [sum = sums[chunk][0], width = padded(frames)](Index n, Index t, const Floats& p) {
                add_to(sum + n * width + t, p);
            });
        }
    });
    for (Index chunk = 1; chunk < CHUNKS; ++chunk)
        for (Index t = 0; t < outputs * padded(frames); t += LANES) add_to(sums[0][0] + t, load(sums[chunk][0] + t));
    for (Index n = 0; n < outputs; ++n)
        for (Index t = 0; t < frames; ++t) mean[n * frames + t] = sums[0][n][t] / bins;
}

// `variance` is (bins, sources, frames), or (1, sources, frames) when `shared` by all bins.
KERNEL void weighted_covariances(const Sample* spectra, Index bins, Index channels, Index frames, double loading,
                                 double noise, const float* variance, Index sources, Index shared, Number* covariances) {
    over_bins(bins, [=](Index first, Index last, Index) {
        ObservedBin bin({spectra, bins, channels, frames, loading, noise});
        Rows weights(sources, frames);
        for (Index f = first; f < last; ++f) {
            for (Index n = 0; n < sources && (!shared || f == first); ++n) {
                const float* row = variance + ((shared ? 0 : f) * sources + n) * frames;
                float* const weight = weights[n];
                for (Index t = 0; t < frames; ++t) weight[t] = 1.0f / row[t];
            }
            bin.read(f), bin.covariances(weights[0], weights.width, sources, covariances);
        }
    });
}

// FDICA's two sums in one pass: the covariances whose variance is the magnitude of each output.
KERNEL void laplace_covariances(const Sample* spectra, Index bins, Index channels, Index frames, double loading,
                                double noise, const Number* demixing, Index sources, Number* covariances) {
    over_bins(bins, [=](Index first, Index last, Index) {
        ObservedBin bin({spectra, bins, channels, frames, loading, noise});
        Rows weights(sources, frames);
        for (Index f = first; f < last; ++f) {
            bin.read(f);
            bin.power(demixing, sources, [weight = weights[0], width = weights.width](Index n, Index t, const Floats& p) {
                store(weight + n * width + t, 1.0f / root(p));
            });
            bin.covariances(weights[0], weights.width, sources, covariances);
        }
    });
}

// `filtered` (bins, outputs, frames) = `filters` (bins, outputs, channels) @ `spectra`.
// With `gains`, which has that shape too, each point is then scaled. With `whole` (bins, frames), the outputs
// also share equally whatever keeps them from adding up to it.
KERNEL void filter_bins(const Sample* spectra, Index bins, Index channels, Index frames, const Number* filters,
                        Index outputs, const float* gains, const Sample* whole, Sample* filtered) {
    over_bins(bins, [=](Index first, Index last, Index) {
        ObservedBin bin({spectra, bins, channels, frames, 0, 0});
        Rows y(2 * outputs, frames), gain(outputs, frames), wanted(2, frames);
        const Index width = y.width;
        float *const out = y[0], *const scale = gain[0];
        std::fill(gain[0], gain[outputs], 1.0f);
        for (Index f = first; f < last; ++f) {
            for (Index n = 0; gains && n < outputs; ++n) gain.read(n, gains + (f * outputs + n) * frames);
            bin.read(f);
            bin.filter(filters, outputs, [=](Index n, Index t, const Samples& value) {
                const Samples scaled = value * load(scale + n * width + t);
                store(out + 2 * n * width + t, scaled.re), store(out + (2 * n + 1) * width + t, scaled.im);
            });
            if (whole) wanted.read_bin(whole, f, 1);
            for (Index t = 0; whole && t < 2 * width; t += LANES) {
                Floats rest = load(wanted[0] + t);
                for (Index n = 0; n < outputs; ++n) rest -= load(out + 2 * n * width + t);
                rest *= 1.0f / outputs;
                for (Index n = 0; n < outputs; ++n) add_to(out + 2 * n * width + t, rest);
            }
            for (Index n = 0; n < outputs; ++n) y.write(n, filtered + (f * outputs + n) * frames);
        }
    });
}

// `power` (bins, frames): the sum over channels of each point's power.
KERNEL void total_power(const Sample* spectra, Index bins, Index channels, Index frames, float* power) {
    over_bins(bins, [=](Index first, Index last, Index) {
        for (Index f = first; f < last; ++f) {
            float* __restrict sum = power + f * frames;
            std::fill_n(sum, frames, 0.0f);
            for (const Sample *row = spectra + f * channels * frames, *end = row + channels * frames; row < end; row += frames)
                for (Index t = 0; t < frames; ++t) sum[t] += row[t].norm();
        }
    });
}
