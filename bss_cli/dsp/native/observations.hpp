// One bin's share of the two sums over frames. Reference: dsp/observations.py.
#pragma once

#include "support.hpp"

// `planes` is (bins, channels, 2, padded frames): the real parts of a channel, then its imaginary parts.
struct Observations {
    const float* planes;
    Index channels, frames;
    double loading, noise;

    const float* bin(Index f) const { return planes + f * channels * 2 * padded(frames); }
};

class OutputPower {
  public:
    OutputPower(const Observations& observed, const Number* demixing, Index outputs)
        : observed(observed), demixing(demixing), outputs(outputs) {}

    // Writes a row for each output of bin `f`, `stride` apart.
    void fill(Index f, float* power, Index stride) {
        with_size_or_eight(observed.channels, [&](auto channels) {
            const Index frames = loaded.frames, width = loaded.width;
            const float *x = observed.bin(f), loading = observed.loading, noise = observed.noise;
            float* const loads = loaded[0];
            for (Index t = 0; t < width; t += LANES) {
                Floats energy = {};
                for (Index row = 0; row < 2 * channels; ++row) energy += load(x + row * width + t) * load(x + row * width + t);
                store(loads + t, energy * loading + noise);
            }
            auto w = square<Complex<float>>(channels);
            for (Index n = 0; n < outputs; ++n, power += stride) {
                float length = 0;
                for (Index m = 0; m < channels; ++m) {
                    const Number entry = demixing[(f * outputs + n) * channels + m];
                    w[m] = {float(entry.re), float(entry.im)};
                    length += w[m].norm();
                }
                const auto power_from = [&](Index t) {
                    Floats re = {}, im = {}, re2 = {}, im2 = {};
                    for (Index m = 0; m < channels; ++m) {
                        const Floats xr = load(x + 2 * m * width + t), xi = load(x + (2 * m + 1) * width + t);
                        re += xr * w[m].re, re2 += xi * w[m].im;
                        im += xi * w[m].re, im2 += xr * w[m].im;
                    }
                    re -= re2, im += im2;
                    return re * re + im * im + load(loads + t) * length;
                };
                for (Index t = 0; t + LANES <= frames; t += LANES) store(power + t, power_from(t));
                if (frames >= LANES) {
                    store(power + frames - LANES, power_from(frames - LANES));
                } else {
                    const Floats all = power_from(0);
                    for (Index t = 0; t < frames; ++t) power[t] = all[t];
                }
            }
        });
    }

  private:
    const Observations observed;
    const Number* const demixing;
    const Index outputs;
    Rows loaded{1, observed.frames};
};

class WeightedCovariances {
  public:
    WeightedCovariances(const Observations& observed, Index sources) : observed(observed), sources(sources) {}

    // Takes a row of variances for each source, `stride` apart.
    void weigh(const float* variance, Index stride) {
        const Index frames = weights.frames;
        for (Index n = 0; n < sources; ++n, variance += stride) {
            float* row = weights[n];
            Floats sum = {};
            Index t = 0;
            for (; t + LANES <= frames; t += LANES) store(row + t, 1.0f / load(variance + t)), sum += load(row + t);
            for (sums[n] = total(sum); t < frames; ++t) sums[n] += row[t] = 1.0f / variance[t];
        }
    }

    // Writes bin `f` of `covariances` (bins, sources, channels, channels).
    void fill(Index f, Number* covariances) const {
        const Index M = observed.channels;
        Number* out = covariances + f * sources * M * M;
        for (Index n = 0; n < sources; n += 4) switch (sources - n) {
                case 1: lower_triangles<1>(observed.bin(f), weights[n], out + n * M * M); break;
                case 2: lower_triangles<2>(observed.bin(f), weights[n], out + n * M * M); break;
                case 3: lower_triangles<3>(observed.bin(f), weights[n], out + n * M * M); break;
                default: lower_triangles<4>(observed.bin(f), weights[n], out + n * M * M);
            }
        for (Index n = 0; n < sources; ++n, out += M * M) {
            double trace = 0;
            for (Index i = 0; i < M; ++i) trace += out[i * M + i].re;
            for (Index i = 0; i < M; ++i) {
                out[i * M + i].re += observed.loading * trace + observed.noise * sums[n] / weights.frames;
                for (Index j = 0; j < i; ++j) out[j * M + i] = out[i * M + j].conj();
            }
        }
    }

  private:
    // Count sources at once share each product of two channels. The diagonal is real, so it goes in pairs.
    template <int Count>
    void lower_triangles(const float* x, const float* weight, Number* out) const {
        const Index M = observed.channels, width = weights.width;
        const double scale = 1.0 / weights.frames;
        const auto means = [&](Index i, Index j, auto products, auto keep) {
            const float *a = x + 2 * i * width, *b = x + 2 * j * width;
            Floats first[Count] = {}, second[Count] = {};
            for (Index t = 0; t < width; t += LANES) {
                const Samples product = products(Samples{load(a + t), load(a + width + t)}, Samples{load(b + t), load(b + width + t)});
                for (int n = 0; n < Count; ++n) {
                    first[n] += product.re * load(weight + n * width + t);
                    second[n] += product.im * load(weight + n * width + t);
                }
            }
            for (int n = 0; n < Count; ++n) keep(out + n * M * M, total(first[n]) * scale, total(second[n]) * scale);
        };
        for (Index i = 0; i < M; ++i) {
            for (Index j = 0; j < i; ++j)
                means(i, j, [](const Samples& a, const Samples& b) { return a * b.conj(); },
                      [&](Number* matrix, double re, double im) { matrix[i * M + j] = {re, im}; });
            if (const Index next = std::min(i + 1, M - 1); i % 2 == 0)
                means(i, next, [](const Samples& a, const Samples& b) { return Samples{a.norm(), b.norm()}; },
                      [&](Number* matrix, double own, double other) {
                          matrix[i * M + i] = {own, 0}, matrix[next * M + next] = {other, 0};
                      });
        }
    }

    const Observations observed;
    const Index sources;
    Rows weights{sources, observed.frames};
    std::vector<double> sums = std::vector<double>(sources);
};
