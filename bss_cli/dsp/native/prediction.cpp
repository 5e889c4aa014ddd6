// Weighted linear prediction across frames, as in WPE. Reference: dsp/wpe.py.
#include "products.hpp"

namespace {

// All lagged rows of so many frames stay in the cache.
constexpr Index TILE = 256;

class Predictor {
  public:
    Predictor(Index channels, const Index* lags, Index lag_count, Index targets, Index frames)
        : M(channels), C(targets), D(channels * lag_count), frames(frames), lags(lags) {}

    void predict(const Sample* regressors, const Sample* targets, const float* weights, double loading, Sample* predicted) {
        x.read_bin(regressors, 0, M), y.read_bin(targets, 0, C);
        const float largest = std::max(*std::max_element(weights, weights + frames), 1e-30f);
        for (Index t = 0; t < frames; ++t) roots[0][t] = std::sqrt(weights[t] / largest);
        sum_products();
        double level = 1e-30;
        for (Index row = 0; row < 2 * D; ++row) level += sums[row * R + row] / D;
        bool factored = false;
        for (double added = 0; !factored && loading <= 100; loading *= 100) factored = factor(added += loading * level);
        if (factored) solve();
        else std::fill(filters.begin(), filters.end(), Sample());
        for (Index start = 0; start < frames; start += TILE) {
            const Index width = stack(start, nullptr), stride = y.width;
            apply_filters(filters.data(), C, D, tile[0], width, [=, out = y[0] + start](Index c, Index t, const Samples& value) {
                store(out + 2 * c * stride + t, value.re), store(out + (2 * c + 1) * stride + t, value.im);
            });
        }
        for (Index c = 0; c < C; ++c) y.write(c, predicted + c * frames);
    }

  private:
    // Lays the lagged regressors of a tile's frames end to end, and returns their width.
    // Given `gains`, it adds the targets and scales each frame.
    Index stack(Index start, const float* gains) {
        const Index count = std::min(TILE, frames - start), width = padded(count);
        for (Index row = 0; row < (gains ? R : 2 * D); ++row) {
            const Index lag = row < 2 * D ? lags[row / (2 * M)] : 0;
            const float* const source = row < 2 * D ? x[row % (2 * M)] : y[row - 2 * D];
            const Index first = std::clamp(lag - start, Index(0), count), last = std::clamp(frames + lag - start, first, count);
            float* __restrict target = tile[0] + row * width;
            std::fill(target, target + first, 0.0f), std::fill(target + last, target + width, 0.0f);
            if (gains)
                for (Index t = first; t < last; ++t) target[t] = source[start + t - lag] * gains[start + t];
            else
                for (Index t = first; t < last; ++t) target[t] = source[start + t - lag];
        }
        return width;
    }

    // The products of each regressor's real rows with the rows after them. Tiles are added in double precision.
    void sum_products() {
        std::fill(sums.begin(), sums.end(), 0);
        for (Index start = 0; start < frames; start += TILE) {
            const Index width = stack(start, roots[0]);
            for (Index j = 0; j < 2 * D; j += 4) {
                dot_products(tile[0] + j * width, R - j, tile[0] + j * width, 4, width, products.data());
                for (Index i = j; i < R; ++i)
                    for (Index k = 0; k < 4; ++k) sums[i * R + j + k] += products[4 * (i - j) + k];
            }
        }
    }

    // Cholesky's factor of the loaded covariance. The targets' rows follow it, and end up forward-substituted.
    bool factor(double load_by) {
        std::fill(re.begin(), re.end(), 0), std::fill(im.begin(), im.end(), 0);
        for (Index j = 0; j < D; ++j) {
            double inverse = 0;
            for (Index i = j; i < D + C; ++i) {
                Numbers known, more;
                const double *a = &re[i * stride], *b = &im[i * stride], *c = &re[j * stride], *d = &im[j * stride];
                // Column j of row i is still zero, so whole vectors may overrun it.
                for (Index k = 0; k < j; k += 2 * DOUBLE_LANES) {
                    known.add_conj({load(a + k), load(b + k)}, {load(c + k), load(d + k)});
                    more.add_conj({load(a + k + 4), load(b + k + 4)}, {load(c + k + 4), load(d + k + 4)});
                }
                const double* const sum = &sums[2 * i * R + 2 * j];
                const Number rest{sum[0] + sum[R + 1] - total(known.re + more.re), sum[R] - sum[1] - total(known.im + more.im)};
                if (i == j && !(rest.re + load_by > 0)) return false;
                if (i == j) re[j * stride + j] = inverse = 1 / std::sqrt(rest.re + load_by);
                else re[i * stride + j] = rest.re * inverse, im[i * stride + j] = rest.im * inverse;
            }
        }
        return true;
    }

    void solve() {
        for (Index c = 0; c < C; ++c) {
            double *__restrict a = &re[(D + c) * stride], *__restrict b = &im[(D + c) * stride];
            for (Index j = D - 1; j >= 0; --j) {
                const double *const row_re = &re[j * stride], *const row_im = &im[j * stride];
                const Number tap = Number{a[j], b[j]} * row_re[j];
                filters[c * D + j] = {float(tap.re), float(tap.im)};
                for (Index k = 0; k < j; ++k)
                    a[k] -= tap.re * row_re[k] - tap.im * row_im[k], b[k] -= tap.re * row_im[k] + tap.im * row_re[k];
            }
        }
    }

    const Index M, C, D, frames, *const lags;
    const Index R = 2 * (D + C), stride = padded(D);
    Rows x{2 * M, frames}, y{2 * C, frames}, roots{1, frames}, tile{R, TILE};
    std::vector<float> products = std::vector<float>(4 * R);
    std::vector<double> sums = std::vector<double>(R * R), re = std::vector<double>((D + C) * stride), im = re;
    std::vector<Sample> filters = std::vector<Sample>(C * D);
};

}  // namespace

// Fills `predicted` with the best linear prediction of `targets` (bins, outputs, frames) from `regressors`
// (bins, channels, frames), delayed by each of `lags`. `weights` (bins, frames) count each frame's error.
KERNEL void predict_across_frames(const Sample* regressors, Index bins, Index channels, Index frames, const Index* lags,
                                  Index lag_count, const Sample* targets, Index outputs, const float* weights,
                                  double loading, Sample* predicted) {
    over_bins(bins, [=](Index first, Index last, Index) {
        Predictor predictor(channels, lags, lag_count, outputs, frames);
        for (Index f = first; f < last; ++f)
            predictor.predict(regressors + f * channels * frames, targets + f * outputs * frames, weights + f * frames,
                              std::max(loading, 1e-12), predicted + f * outputs * frames);
    });
}
