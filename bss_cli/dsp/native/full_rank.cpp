// The sums that the full-rank model's updates need. Reference: dsp/full_rank.py.
#include "full_rank.hpp"

namespace {

// Single precision is twice as fast, and is used where trace(C) trace(C^-1) stays under this. That bounds the
// condition number, so three digits are kept at the worst.
constexpr float SINGLE_CONDITION = 3e4f;

// It holds everything by value, so that a small one lives in registers.
template <class Vector, class Real, class Size, class Sources>
class Solver {
    static constexpr bool SINGLE = std::is_same_v<Real, float>;
    using Entry = Complex<Vector>;

  public:
    Solver(const Frames& bin, Covariances<Vector, Real>& spatial, Size M, Sources N)
        : bin(bin), M(M), N(N), packed(spatial.packed.data()), doubled(spatial.doubled.data()), sums(spatial.sums.data()) {}

    // Does the frames from `t`. Returns false, having added nothing, if the precision is too low for them.
    bool solve(Index t) {
        model(t);
        const Vector trace = trace_of_a();
        Vector least = trace, determinant = Vector{} + 1;
        repeat(M, [&](Index k) {
            const Vector pivot = a[k * M + k];
            if constexpr (SINGLE) least = pivot < least ? pivot : least;
            else determinant *= pivot;
            sweep(k);
            // A product of many pivots would leave even a double's range.
            if (!SINGLE && bin.loss && (k % 8 == 7 || k == M - 1)) add_logarithms(determinant, t), determinant = Vector{} + 1;
        });
        if constexpr (SINGLE)
            if (any(~((least > 0) & (trace * trace_of_a() > -SINGLE_CONDITION)))) return false;
        repeat(M, [&](Index i) { column[i] = {read(row(bin.x, 2 * i) + t), read(row(bin.x, 2 * i + 1) + t)}; });
        repeat(M, [&](Index i) {
            Entry sum = column[i] * -a[i * M + i];
            repeat(M, [&](Index j) {
                if (j < i) sum.subtract(column[j], below(i, j));
                if (j > i) sum.subtract_conj(column[j], below(j, i));
            });
            z[i] = sum;
        });
        if (bin.solved)
            repeat(M, [&](Index i) { store(row(bin.solved, 2 * i) + t, z[i].re), store(row(bin.solved, 2 * i + 1) + t, z[i].im); });
        if (!SINGLE && bin.loss) repeat(M, [&](Index i) { *bin.loss += total(column[i].re * z[i].re + column[i].im * z[i].im); });
        if (bin.up || bin.wants_moments) square_z();
        if (bin.up) write_terms(t);
        if (bin.wants_moments) add_moments(t);
        return true;
    }

  private:
    static Vector read(const float* row) {
        if constexpr (SINGLE) return load(row);
        else return widened(row);
    }

    template <class Float>
    Float* row(Float* rows, Index index) const { return rows + index * bin.width; }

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
                const Vector gain = read(row(bin.variance, n) + t);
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

    void add_logarithms(const Vector& values, Index t) {
        for (Index lane = 0; lane < std::min(DOUBLE_LANES, bin.count - t); ++lane) *bin.loss += std::log(values[lane]);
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
                store(row(bin.up, first + n) + t, larger(up[n], Vector{})), store(row(bin.down, first + n) + t, down[n]);
            });
        });
    }

    void add_moments(Index t) {
        for (Index n = 0; n < N; ++n) {
            const Vector gain = read(row(bin.variance, n) + t);
            if (!any(gain != 0)) continue;
            Vector *__restrict up = &sums[2 * n * M * M], *__restrict down = up + M * M;
            for (Index at = 0; at < M * M; ++at) up[at] += outer[at] * gain, down[at] -= a[at] * gain;
        }
    }

    const Frames bin;
    const Size M;
    const Sources N;
    const Real *const packed, *const doubled;
    Vector* const sums;
    decltype(square<Vector>(M)) a = square<Vector>(M), outer = a;
    decltype(square<Entry>(M)) column = square<Entry>(M), z = column;
};

// Does the frames from `t` up to `end`, or up to those that need more precision. Returns where it stopped.
template <class Vector, class Real, class Size, class Sources>
__attribute__((noinline, flatten)) Index solve_frames(const Frames& bin, Covariances<Vector, Real>& spatial, Size M, Sources N,
                                                      Index t, Index end) {
    Solver<Vector, Real, Size, Sources> solver(bin, spatial, M, N);
    while (t < end && solver.solve(t)) t += sizeof(Vector) / sizeof(Real);
    return t;
}

}  // namespace

void BinSolver::solve(const Sample* spectra, const Number* spatial, Index f, Frames bin) {
    const Index channels = single.M, sources = single.N;
    x.read_bin(spectra, f, channels), bin.x = x[0];
    spatial += f * sources * channels * channels;
    single.read(spatial), precise.read(spatial);
    const auto run = [&](auto M, auto N) {
        for (Index t = 0, retry = -1; t < bin.width;) {
            if (!bin.loss) t = solve_frames(bin, single, M, N, t, bin.width);
            // Ill-conditioned frames come in runs, so a second failure is not retried at once.
            retry = bin.loss ? bin.width : std::min(bin.width, t + (t == retry ? 4 : 1) * LANES);
            if (t < retry) t = solve_frames(bin, precise, M, N, t, retry);
        }
    };
    if (channels == 2) with_size<3>(sources, [&](auto N) { run(Constant<2>(), N); });
    else with_size<3, 4, 6>(channels, [&](auto M) { run(M, sources); });
}

// With C = noise I + the sum over sources of variance * spatial, and z = C^-1 x, fills those that are not null:
//   `terms`   (2, bins, sources, frames): z^H spatial z, and trace(C^-1 spatial)
//   `moments` (2, bins, sources, channels, channels): the sums over frames of variance z z^H and variance C^-1
//   `solved`  (bins, channels, frames): z
//   `loss`    (bins): the sum of x^H z + log det C. With it, all is in double precision.
KERNEL void full_rank_solve(const Sample* spectra, const Number* spatial, const float* variance, float* terms,
                            Number* moments, Sample* solved, double* loss, Index bins, Index N, Index channels,
                            Index frames, double noise) {
    over_bins(bins, [=](Index first, Index last, Index) {
        const Index M = channels;
        Rows own_variance(N, frames), own_terms(2 * N, frames), own_solved(2 * M, frames);
        Frames bin{frames, noise, own_variance[0]};
        bin.wants_moments = moments;
        if (terms) bin.up = own_terms[0], bin.down = own_terms[N];
        if (solved) bin.solved = own_solved[0];
        BinSolver solver(M, N, frames);
        for (Index f = first; f < last; ++f) {
            for (Index n = 0; n < N; ++n) own_variance.read(n, variance + (f * N + n) * frames);
            if (loss) bin.loss = &(loss[f] = 0);
            solver.solve(spectra, spatial, f, bin);
            for (Index i = 0; solved && i < M; ++i) own_solved.write(i, solved + (f * M + i) * frames);
            for (Index row = 0; row < 2 * N; ++row) {
                const Index side = row / N, n = row % N, place = (side * bins + f) * N + n;
                if (terms) own_terms.write(row, terms + place * frames);
                for (Index i = 0; moments && i < M; ++i)
                    for (Index j = 0; j <= i; ++j) {
                        const Number value{solver.moment(side, n, i * M + j), i == j ? 0 : solver.moment(side, n, j * M + i)};
                        moments[(place * M + j) * M + i] = value.conj(), moments[(place * M + i) * M + j] = value;
                    }
            }
        }
    });
}
