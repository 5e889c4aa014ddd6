// The expectation step of a complex angular central Gaussian mixture. Reference: dsp/clustering.py.
#include "support.hpp"

// `distance` and `masks` are (bins, classes, frames), `scale` (bins, classes), `nearest` and `evidence` (bins, frames).
// `priors` is (bins or 1, classes, frames or 1), as the two flags say.
KERNEL void angular_posteriors(const float* distance, const float* scale, const float* priors, Index by_bin,
                               Index by_frame, Index bins, Index classes, Index frames, Index channels, double least,
                               float* masks, float* nearest, float* evidence) {
    over_bins(bins, [=](Index first, Index last, Index) {
        Rows joint(classes, frames), prior(classes, frames), both(2, frames);
        const Index width = joint.width;
        float *const p = joint[0], *const weights = prior[0], *const results = both[0];
        for (Index f = first; f < last; ++f) {
            for (Index n = 0; n < classes; ++n) {
                const Index row = by_bin * f * classes + n;
                joint.read(n, distance + (f * classes + n) * frames);
                if (!by_frame) std::fill(prior[n], prior[n + 1], priors[row]);
                else if (by_bin || f == first) prior.read(n, priors + row * frames);
            }
            const float* const gain = scale + f * classes;
            for (Index t = 0; t < width; t += LANES) {
                Floats near = load(p + t) * gain[0], sum = {};
                for (Index n = 1; n < classes; ++n) near = -larger(-near, -load(p + n * width + t) * gain[n]);
                for (Index n = 0; n < classes; ++n) {
                    Floats ratio = near / (load(p + n * width + t) * gain[n]), value = load(weights + n * width + t);
                    for (Index exponent = channels; exponent; exponent /= 2, ratio *= ratio)
                        if (exponent % 2) value *= ratio;
                    store(p + n * width + t, value), sum += value;
                }
                const Floats inverse = 1.0f / sum;
                for (Index n = 0; n < classes; ++n)
                    store(p + n * width + t, larger(load(p + n * width + t) * inverse, Floats{} + float(least)));
                store(results + t, near), store(results + width + t, sum);
            }
            for (Index n = 0; n < classes; ++n) joint.write(n, masks + (f * classes + n) * frames);
            both.write(0, nearest + f * frames), both.write(1, evidence + f * frames);
        }
    });
}
