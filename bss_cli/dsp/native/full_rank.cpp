// The Hermitian solves of the full-rank model: one for each bin and frame. Reference: dsp/full_rank.py.
// A Hermitian matrix is packed in M x M reals: the real parts on and below the diagonal, and above it the
// imaginary parts of the entries below.
#include "support.hpp"

namespace {

// Single precision is twice as fast, and is used where trace(C) trace(C^-1) stays under this. That bounds the
// condition number, so three digits are kept at the worst.
constexpr float SINGLE_CONDITION = 3e4f;

// One bin's data and results.
struct Bin {
    const Index M, N, frames;
    const double noise;
    const bool wants_terms, wants_moments, wants_solved;
    Rows x{2 * M, frames}, variance{N, frames}, terms{2 * N, frames}, solved{2 * M, frames};
    double loss = 0;
};

template <class Vector, class Real, class Size>
class Solver {
    static constexpr bool SINGLE = std::is_same_v<Real, float>;
    using Entry = Complex<Vector>;

  public:
    Solver(Bin& bin, Size size) : bin(bin), M(size) {}

    void begin(const Number* spatial) {
        for (Index n = 0; n < N; ++n)
            for (Index i = 0; i < M; ++i)
                for (Index j = 0; j < M; ++j) {
                    const Index at = (n * M + i) * M + j;
                    packed[at] = i >= j ? spatial[at].re : -spatial[at].im;
                    doubled[at] = i == j ? packed[at] : 2 * packed[at];
                }
        std::fill(sums.begin(), sums.end(), Vector{});
    }

    // Does the frames from `t`. Returns false, having added nothing, if the precision is too low for them.
    __attribute__((noinline, flatten)) bool solve(Index t, bool wants_loss) {
        model(t);
        const Vector trace = trace_of_a();
        Vector least = trace, determinant = Vector{} + 1;
        repeat(M, [&](Index k) {
            const Vector pivot = a[k * M + k];
            if constexpr (SINGLE) least = pivot < least ? pivot : least;
            else determinant *= pivot;
            sweep(k);
            // A product of many pivots would leave even a double's range.
            if (!SINGLE && wants_loss && (k % 8 == 7 || k == M - 1)) add_logarithms(determinant, t), determinant = Vector{} + 1;
        });
        if constexpr (SINGLE)
            if (any(~((least > 0) & (trace * trace_of_a() > -SINGLE_CONDITION)))) return false;
        repeat(M, [&](Index i) { column[i] = {read(bin.x[2 * i] + t), read(bin.x[2 * i + 1] + t)}; });
        repeat(M, [&](Index i) {
            Entry sum = column[i] * -a[i * M + i];
            repeat(M, [&](Index j) {
                if (j < i) sum.subtract(column[j], below(i, j));
                if (j > i) sum.subtract_conj(column[j], below(j, i));
            });
            z[i] = sum;
        });
        if (bin.wants_solved)
            for (Index i = 0; i < M; ++i) store(bin.solved[2 * i] + t, z[i].re), store(bin.solved[2 * i + 1] + t, z[i].im);
        for (Index i = 0; wants_loss && i < M; ++i) bin.loss += total(column[i].re * z[i].re + column[i].im * z[i].im);
        if (bin.wants_terms || bin.wants_moments) square_z();
        if (bin.wants_terms) write_terms(t);
        if (bin.wants_moments) add_moments(t);
        return true;
    }

    // Entry `at` of source `n`'s sum of variance z z^H (side 0) or of variance C^-1 (side 1).
    double moment(Index side, Index n, Index at) const { return total(sums[(2 * n + side) * M * M + at]); }

  private:
    static Vector read(const float* row) {
        if constexpr (SINGLE) return load(row);
        else return widened(row);
    }

    Entry below(Index i, Index j) const { return {a[i * M + j], a[j * M + i]}; }
    void set_below(Index i, Index j, const Entry& value) { a[i * M + j] = value.re, a[j * M + i] = value.im; }

    Vector trace_of_a() const {
        Vector trace = {};
        repeat(M, [&](Index i) { trace += a[i * M + i]; });
        return trace;
    }

    void model(Index t) {
        in_groups<12>(M * M, [&](auto count, Index at) {
            Vector sum[decltype(count)::value] = {};
            for (Index n = 0; n < N; ++n) {
                const Vector gain = read(bin.variance[n] + t);
                repeat(count, [&](Index e) { sum[e] += gain * packed[n * M * M + at + e]; });
            }
            repeat(count, [&](Index e) { a[at + e] = sum[e]; });
        });
        repeat(M, [&](Index i) { a[i * M + i] += Real(bin.noise); });
    }

    // Sweeping every pivot in turn leaves the negative of the inverse.
    void sweep(Index k) {
        const Vector inverse = Real(1) / a[k * M + k];
        repeat(M, [&](Index i) {
            if (i == k) return;
            column[i] = i > k ? below(i, k) : below(k, i).conj();
            const Entry scaled = column[i] * inverse;
            repeat(M, [&](Index j) {
                if (j >= i || j == k) return;
                Entry entry = below(i, j);
                entry.subtract_conj(scaled, column[j]);
                set_below(i, j, entry);
            });
            a[i * M + i] = a[i * M + i] - scaled.re * column[i].re - scaled.im * column[i].im;
            i > k ? set_below(i, k, scaled) : set_below(k, i, scaled.conj());
        });
        a[k * M + k] = -inverse;
    }

    __attribute__((noinline)) void add_logarithms(const Vector& values, Index t) {
        for (Index lane = 0; lane < std::min(DOUBLE_LANES, bin.frames - t); ++lane) bin.loss += std::log(values[lane]);
    }

    void square_z() {
        repeat(M, [&](Index i) {
            outer[i * M + i] = z[i].norm();
            repeat(M, [&](Index j) {
                if (j >= i) return;
                const Entry product = z[i] * z[j].conj();
                outer[i * M + j] = product.re, outer[j * M + i] = product.im;
            });
        });
    }

    void write_terms(Index t) {
        in_groups<4>(N, [&](auto count, Index first) {
            Vector up[decltype(count)::value] = {}, down[decltype(count)::value] = {};
            const Real* const weights = &doubled[first * M * M];
            for (Index at = 0; at < M * M; ++at)
                repeat(count, [&](Index n) { up[n] += outer[at] * weights[n * M * M + at], down[n] -= a[at] * weights[n * M * M + at]; });
            // Rounding must not make a quadratic form negative.
            repeat(count, [&](Index n) {
                store(bin.terms[first + n] + t, larger(up[n], Vector{})), store(bin.terms[N + first + n] + t, down[n]);
            });
        });
    }

    void add_moments(Index t) {
        for (Index n = 0; n < N; ++n) {
            const Vector gain = read(bin.variance[n] + t);
            if (!any(gain != 0)) continue;
            Vector *__restrict up = &sums[2 * n * M * M], *__restrict down = up + M * M;
            for (Index at = 0; at < M * M; ++at) up[at] += outer[at] * gain, down[at] -= a[at] * gain;
        }
    }

    Bin& bin;
    const Size M;
    const Index N = bin.N;
    std::vector<Real> packed = std::vector<Real>(N * M * M), doubled = packed;
    std::vector<Vector> sums = std::vector<Vector>(2 * N * M * M);
    decltype(square<Vector>(M)) a = square<Vector>(M), outer = a;
    decltype(square<Entry>(M)) column = square<Entry>(M), z = column;
};

}  // namespace

// With C = noise I + the sum over sources of variance * spatial, and z = C^-1 x, fills those that are not null:
//   `terms`   (2, bins, sources, frames): z^H spatial z, and trace(C^-1 spatial)
//   `moments` (2, bins, sources, channels, channels): the sums over frames of variance z z^H and variance C^-1
//   `solved`  (bins, channels, frames): z
//   `loss`    (bins): the sum of x^H z + log det C. With it, all is in double precision.
KERNEL void full_rank_solve(const Sample* spectra, const Number* spatial, const float* variance, float* terms,
                            Number* moments, Sample* solved, double* loss, Index bins, Index N, Index channels,
                            Index frames, double noise) {
    over_bins(bins, [=](Index first, Index last, Index) {
        Bin bin{channels, N, frames, noise, terms != nullptr, moments != nullptr, solved != nullptr};
        with_size<2, 3, 4, 6>(channels, [&](auto M) {
            Solver<Floats, float, decltype(M)> single(bin, M);
            Solver<Doubles, double, decltype(M)> precise(bin, M);
            for (Index f = first; f < last; ++f) {
                bin.x.read_bin(spectra, f, M), bin.loss = 0;
                for (Index n = 0; n < N; ++n) bin.variance.read(n, variance + (f * N + n) * frames);
                single.begin(spatial + f * N * M * M), precise.begin(spatial + f * N * M * M);
                // Ill-conditioned frames come in runs, so a failure is not retried at once.
                for (Index t = 0, retry = 0; t < frames; t += LANES) {
                    if (!loss && t >= retry) {
                        if (single.solve(t, false)) continue;
                        retry = t == retry ? t + 4 * LANES : t + LANES;
                    }
                    precise.solve(t, loss), precise.solve(t + DOUBLE_LANES, loss);
                }
                if (loss) loss[f] = bin.loss;
                for (Index i = 0; solved && i < M; ++i) bin.solved.write(i, solved + (f * M + i) * frames);
                for (Index row = 0; row < 2 * N; ++row) {
                    const Index side = row / N, n = row % N, place = (side * bins + f) * N + n;
                    const auto sum = [&](Index at) { return single.moment(side, n, at) + precise.moment(side, n, at); };
                    if (terms) bin.terms.write(row, terms + place * frames);
                    for (Index i = 0; moments && i < M; ++i)
                        for (Index j = 0; j <= i; ++j) {
                            const Number value{sum(i * M + j), i == j ? 0 : sum(j * M + i)};
                            moments[(place * M + j) * M + i] = value.conj(), moments[(place * M + i) * M + j] = value;
                        }
                }
            }
        });
    });
}
