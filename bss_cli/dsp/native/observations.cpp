// The two sums over frames that every demixing method needs. Reference: dsp/observations.py.
#include "observations.hpp"

KERNEL void demixed_power(const float* planes, Index bins, Index channels, Index frames, double loading, double noise,
                          const Number* demixing, Index outputs, float* power) {
    over_bins(bins, [=](Index first, Index last, Index) {
        OutputPower output({planes, channels, frames, loading, noise}, demixing, outputs);
        for (Index f = first; f < last; ++f) output.fill(f, power + f * outputs * frames, frames);
    });
}

// The mean over bins of the same power, which never leaves the cache.
KERNEL void pooled_power(const float* planes, Index bins, Index channels, Index frames, double loading, double noise,
                         const Number* demixing, Index outputs, float* mean) {
    std::vector<Rows> sums(CHUNKS, Rows(outputs, frames));
    over_bins(bins, [&](Index first, Index last, Index chunk) {
        OutputPower output({planes, channels, frames, loading, noise}, demixing, outputs);
        Rows power(outputs, frames);
        float *const sum = sums[chunk][0], *const values = power[0];
        for (Index f = first, end = outputs * power.width; f < last; ++f) {
            output.fill(f, values, power.width);
            for (Index t = 0; t < end; t += LANES) add_to(sum + t, load(values + t));
        }
    });
    std::fill_n(mean, outputs * frames, 0.0f);
    for (const Rows& sum : sums)
        for (Index n = 0; n < outputs; ++n)
            for (Index t = 0; t < frames; ++t) mean[n * frames + t] += sum[n][t] / bins;
}

// `variance` is (bins, sources, frames), or (1, sources, frames) when `shared` by all bins.
KERNEL void weighted_covariances(const float* planes, Index bins, Index channels, Index frames, double loading,
                                 double noise, const float* variance, Index sources, Index shared, Number* covariances) {
    over_bins(bins, [=](Index first, Index last, Index) {
        WeightedCovariances weighted({planes, channels, frames, loading, noise}, sources);
        for (Index f = first; f < last; ++f) {
            if (!shared || f == first) weighted.weigh(variance + (shared ? 0 : f * sources * frames), frames);
            weighted.fill(f, covariances);
        }
    });
}
