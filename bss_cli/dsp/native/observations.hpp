// One bin's share of the two sums over frames. Reference: dsp/observations.py.
#pragma once

#include "products.hpp"

// `spectra` is (bins, channels, frames).
struct Observations {
    const Sample* spectra;
    Index bins, channels, frames;
    double loading, noise;
};

// The bin at hand, as real and imaginary rows that stay in the cache.
class ObservedBin {
  public:
    explicit ObservedBin(const Observations& observed) : observed(observed) {}

    void read(Index f) {
        x.read_bin(observed.spectra, f, M);
        bin = f;
        ahead = reinterpret_cast<const char*>(observed.spectra + (f + 1) * M * x.frames);
        ahead_end = reinterpret_cast<const char*>(observed.spectra + std::min(f + 2, observed.bins) * M * x.frames);
    }

    // Calls use(output, t, y) for this bin's `outputs` rows of `demixing` (bins, outputs, channels).
    template <class Use>
    void filter(const Number* demixing, Index outputs, Use use) {
        take_filters(demixing, outputs);
        apply_filters(filters.data(), outputs, M, x[0], x.width, use);
    }

    // Calls use(output, t, power) in the same way. The padding has the power of the noise.
    template <class Use>
    void power(const Number* demixing, Index outputs, Use use) {
        const Index width = x.width, rows = 2 * M;
        const float *const values = x[0], loading = observed.loading, noise = observed.noise;
        take_filters(demixing, outputs);
        if (M == 2 && outputs == 2) return stereo_power(use);
        float* const loads = loaded[0];
        in_groups<4>(width / LANES, [=](auto vectors, Index vector) {
            Floats energy[decltype(vectors)::value] = {};
            for (Index row = 0; row < rows; ++row)
                repeat(vectors, [&](Index v) {
                    const Floats value = load(values + row * width + (vector + v) * LANES);
                    energy[v] += value * value;
                });
            repeat(vectors, [&](Index v) { store(loads + (vector + v) * LANES, energy[v] * loading + noise); });
        });
        // Each output fetches its share of the next bin's channels.
        const Index reach = (M + outputs - 1) / outputs;
        const char* const fetched = ahead;
        const Index room = ahead_end - ahead;
        apply_filters(filters.data(), outputs, M, values, width, [=, length = lengths.data()](Index n, Index t, const Samples& y) {
            for (Index m = n * reach; m < (n + 1) * reach; ++m) fetch(fetched + std::min<Index>((m * width + t) * sizeof(Sample), room));
            use(n, t, load(loads + t) * length[n] + y.re * y.re + y.im * y.im);
        });
    }

    // Writes this bin of `result` (bins, sources, channels, channels), given a row of weights for each source,
    // `stride` apart. It clears the weights' padding.
    void covariances(float* weights, Index stride, Index sources, Number* result) {
        Number* out = result + bin * sources * M * M;
        for (Index n = 0; n < sources; ++n) clear_padding(weights + n * stride, x.frames);
        if (M == 2 && sources == 2) stereo_triangles(weights, stride, out);
        else for (Index n = 0; n < sources; n += 4) switch (sources - n) {
                case 1: lower_triangles<1>(weights + n * stride, stride, out + n * M * M); break;
                case 2: lower_triangles<2>(weights + n * stride, stride, out + n * M * M); break;
                case 3: lower_triangles<3>(weights + n * stride, stride, out + n * M * M); break;
                default: lower_triangles<4>(weights + n * stride, stride, out + n * M * M);
            }
        for (Index n = 0; n < sources; ++n, out += M * M) {
            double trace = 0;
            for (Index i = 0; i < M; ++i) trace += out[i * M + i].re;
            const double floor = observed.loading * trace + observed.noise * sum_of(weights + n * stride, x.width) / x.frames;
            for (Index i = 0; i < M; ++i) out[i * M + i].re += floor;
        }
    }

  private:
    void take_filters(const Number* demixing, Index outputs) {
        filters.resize(outputs * M), lengths.resize(outputs);
        for (Index n = 0; n < outputs; ++n) {
            float length = 0;
            for (Index m = 0; m < M; ++m) {
                const Number entry = demixing[(bin * outputs + n) * M + m];
                length += (filters[n * M + m] = {float(entry.re), float(entry.im)}).norm();
            }
            lengths[n] = length;
        }
    }

    // The next bin comes from memory while this one is summed. Once it is all here, the fetches repeat harmlessly.
    static void fetch(const char* address) { __builtin_prefetch(address, 0, 2); }
    const char* next_row() {
        if (ahead == ahead_end) return reinterpret_cast<const char*>(x[0]);
        return std::exchange(ahead, ahead + x.frames * sizeof(Sample));
    }

    static Samples channel(const float* values, Index width, Index m, Index t) {
        return {load(values + 2 * m * width + t), load(values + (2 * m + 1) * width + t)};
    }

    // With two channels and two outputs, all that a sum needs stays in registers.
    template <class Use>
    void stereo_power(Use use) {
        const Index width = x.width;
        const float* const values = x[0];
        const Floats loading = spread(observed.loading), noise = spread(observed.noise);
        const Floats length[] = {spread(lengths[0]), spread(lengths[1])};
        const char *const first = next_row(), *const second = next_row();
        Samples w[4];
        for (int at = 0; at < 4; ++at) w[at] = {spread(filters[at].re), spread(filters[at].im)};
        for (Index t = 0; t < width; t += LANES) {
            fetch(first + t * sizeof(Sample)), fetch(second + t * sizeof(Sample));
            const Samples a = channel(values, width, 0, t), b = channel(values, width, 1, t);
            const Floats floor = (a.norm() + b.re * b.re + b.im * b.im) * loading + noise;
            repeat(Constant<2>(), [&](Index n) {
                Samples y = a * w[2 * n];
                y.add(b, w[2 * n + 1]);
                use(n, t, floor * length[n] + y.re * y.re + y.im * y.im);
            });
        }
    }

    void stereo_triangles(const float* weight, Index stride, Number* out) {
        const Index width = x.width;
        const float* const values = x[0];
        const char *const first = next_row(), *const second = next_row();
        Floats sums[2][4] = {};
        for (Index t = 0; t < width; t += LANES) {
            fetch(first + t * sizeof(Sample)), fetch(second + t * sizeof(Sample));
            const Samples a = channel(values, width, 0, t), b = channel(values, width, 1, t), cross = b * a.conj();
            const Floats products[] = {a.norm(), cross.re, cross.im, b.norm()};
            for (int n = 0; n < 2; ++n)
                for (int at = 0; at < 4; ++at) sums[n][at] += products[at] * load(weight + n * stride + t);
        }
        repeat(Constant<2>(), [&](Index n) {
            const Floats mean = totals(sums[n]) * (1.0f / x.frames);
            Number* const matrix = out + 4 * n;
            matrix[0] = {mean[0], 0}, matrix[1] = {mean[1], -mean[2]}, matrix[2] = {mean[1], mean[2]}, matrix[3] = {mean[3], 0};
        });
    }

    // Count sources at once share each product of two channels. The diagonal is real, so it goes in pairs.
    template <int Count>
    void lower_triangles(const float* weight, Index stride, Number* out) {
        const Index width = x.width;
        const float scale = 1.0f / x.frames;
        const auto means = [&](Index i, Index j, auto products, auto keep) {
            const float *a = x[2 * i], *b = x[2 * j];
            Floats first[Count] = {}, second[Count] = {};
            const char* const fetched = next_row();
            for (Index t = 0; t < width; t += LANES) {
                fetch(fetched + t * sizeof(Sample));
                const Samples product = products(Samples{load(a + t), load(a + width + t)}, Samples{load(b + t), load(b + width + t)});
                for (int n = 0; n < Count; ++n) {
                    first[n] += product.re * load(weight + n * stride + t);
                    second[n] += product.im * load(weight + n * stride + t);
                }
            }
            const Floats firsts = totals(first) * scale, seconds = totals(second) * scale;
            for (int n = 0; n < Count; ++n) keep(out + n * M * M, firsts[n], seconds[n]);
        };
        for (Index i = 0; i < M; ++i) {
            for (Index j = 0; j < i; ++j)
                means(i, j, [](const Samples& a, const Samples& b) { return a * b.conj(); },
                      [&](Number* matrix, double re, double im) { matrix[i * M + j] = {re, im}, matrix[j * M + i] = {re, -im}; });
            if (const Index next = std::min(i + 1, M - 1); i % 2 == 0)
                means(i, next, [](const Samples& a, const Samples& b) { return Samples{a.norm(), b.norm()}; },
                      [&](Number* matrix, double own, double other) {
                          matrix[i * M + i] = {own, 0}, matrix[next * M + next] = {other, 0};
                      });
        }
    }

    const Observations observed;
    const Index M = observed.channels;
    Index bin = 0;
    Rows x{2 * M, observed.frames}, loaded{1, observed.frames};
    std::vector<Sample> filters;
    std::vector<float> lengths;
    const char *ahead = nullptr, *ahead_end = nullptr;
};
