// The IP1, IP2 and ISS updates of a demixing matrix, four bins at a time. Reference: dsp/demixing.py.
#include "matrices.hpp"

namespace {

enum Rule : Index { IP1, IP2, ISS };

template <class Size>
class Update {
  public:
    Update(Size size, Index sources) : M(size), sources(sources) {}

    void apply(Rule rule, const Batch& batch, const Number* demixing, const Number* covariances, Number* updated) {
        batch.read(demixing, M * M, &W[0]), batch.read(covariances, sources * M * M, &V[0]);
        if (rule == ISS) {
            for (Index k = 0; k < M; ++k) steer(k);
        } else {
            invert_demixing();
            if (rule == IP1 || sources == 1)
                for (Index n = 0; n < sources; ++n) project(n);
            else
                for (Index n = 0; n < (sources == 2 ? 1 : sources); ++n) project_pair(n, (n + 1) % sources);
        }
        if (sources < M) complete_background();
        batch.write(&W[0], M * M, updated);
    }

  private:
    // The sum of conj(a) * b.
    Numbers dot(const Numbers* a, const Numbers* b) const {
        Numbers sum;
        for (Index m = 0; m < M; ++m) sum.add_conj(b[m], a[m]);
        return sum;
    }

    void subtract(Numbers* target, const Numbers* row, const Numbers gain) const {
        for (Index m = 0; m < M; ++m) target[m].subtract(row[m], gain);
    }

    template <class Gain>
    void scale(Numbers* row, const Gain gain) const {
        for (Index m = 0; m < M; ++m) row[m] = row[m] * gain;
    }

    // The product of output `n`'s filter and column `k` of the mixing matrix.
    Numbers response(Index n, Index k) const {
        Numbers sum;
        for (Index m = 0; m < M; ++m) sum.add(W[n * M + m], A[k * M + m]);
        return sum;
    }

    // Gauss-Jordan elimination of W's transpose, so that A's rows are the mixing matrix's columns.
    void invert_demixing() {
        set_identity(&A[0], M);
        for (Index i = 0; i < M; ++i)
            for (Index j = 0; j < M; ++j) L[i * M + j] = W[j * M + i];
        for (Index k = 0; k < M; ++k) {
            for (Index i = k + 1; i < M; ++i) {
                // Only a pivot that is much larger is worth a swap, which all four lanes pay for.
                const auto better = L[i * M + k].norm() > 4 * L[k * M + k].norm();
                const auto swap = [&](Numbers& a, Numbers& b) {
                    const Numbers old = a;
                    a = where(better, b, a), b = where(better, old, b);
                };
                if (any(better))
                    for (Index j = 0; j < M; ++j) swap(L[k * M + j], L[i * M + j]), swap(A[k * M + j], A[i * M + j]);
            }
            const Numbers inverse = L[k * M + k].inverse();
            scale(&L[k * M], inverse), scale(&A[k * M], inverse);
            for (Index i = 0; i < M; ++i) {
                if (i == k) continue;
                const Numbers gain = L[i * M + k];
                for (Index j = k + 1; j < M; ++j) L[i * M + j].subtract(L[k * M + j], gain);
                subtract(&A[i * M], &A[k * M], gain);
            }
        }
    }

    void factor_covariance(Index n) { factor(&V[n * M * M], M, 1e-12, &L[0]); }

    // Solves with the covariance last factored.
    void solve(const Numbers* right, Numbers* x) const {
        for (Index m = 0; m < M; ++m) x[m] = right[m];
        substitute_forward(&L[0], M, x), substitute_backward(&L[0], M, x);
    }

    void project(Index n) {
        factor_covariance(n);
        solve(&A[n * M], &first[0]);
        const Doubles shrink = 1.0 / root(dot(&first[0], &A[n * M]).re);
        for (Index m = 0; m < M; ++m) W[n * M + m] = first[m].conj() * shrink;
        // The columns that later sources need stay those of W's inverse, by Sherman and Morrison's formula.
        scale(&A[n * M], shrink);
        for (Index k = n + 1; k < sources; ++k) subtract(&A[k * M], &A[n * M], response(n, k));
    }

    void project_pair(Index i, Index j) {
        Numbers *ai = &A[i * M], *aj = &A[j * M], *p = &first[0], *q = &second[0];
        for (const auto& [n, solved] : {std::pair(i, p), std::pair(j, q)}) factor_covariance(n), solve(ai, solved), solve(aj, solved + M);
        // The 2 x 2 generalised eigenproblem P z = value Q z, made ordinary by whitening Q with [u, v].
        const Doubles p00 = dot(ai, p).re, p11 = dot(aj, p + M).re, q00 = dot(ai, q).re, q11 = dot(aj, q + M).re;
        const Numbers p01 = dot(ai, p + M), lean = dot(ai, q + M) * (-1.0 / q00);
        const Doubles u0 = 1.0 / root(q00), v1 = 1.0 / root(larger(q11 - lean.norm() * q00, 1e-14 * q11));
        const Numbers v0 = lean * v1, c01 = (v0 * p00 + p01 * v1) * u0;
        const Doubles c00 = p00 * u0 * u0, c11 = v0.norm() * p00 + 2 * (v0.conj() * p01).re * v1 + p11 * v1 * v1;
        const Doubles half = (c00 - c11) * 0.5;
        const Numbers reach = real(magnitude(half) + root(half * half + c01.norm()) + 1e-100);
        const Numbers top0 = where(half >= 0, reach, c01), top1 = where(half >= 0, c01.conj(), reach);
        const auto set_row = [&](Index n, const Numbers* solved, const Numbers& e0, const Numbers& e1) {
            const Numbers z0 = e0 * u0 + e1 * v0, z1 = e1 * v1;
            for (Index m = 0; m < M; ++m) W[n * M + m] = (solved[m] * z0 + solved[M + m] * z1).conj();
            scale(&W[n * M], 1.0 / root((response(n, i) * z0 + response(n, j) * z1).re));
        };
        set_row(i, p, top0, top1);
        set_row(j, q, -top1.conj(), top0.conj());
        if (sources == 2 || j == 0) return;
        // The sources' columns stay those of W's inverse, by Woodbury's formula.
        const Numbers ii = response(i, i), ij = response(i, j), ji = response(j, i), jj = response(j, j);
        const Numbers inverse = (ii * jj - ij * ji).inverse();
        for (Index m = 0; m < M; ++m) {
            const Numbers a = ai[m], b = aj[m];
            ai[m] = (a * jj - b * ji) * inverse, aj[m] = (b * ii - a * ij) * inverse;
        }
        for (Index k = 0; k < sources; ++k)
            if (k != i && k != j) {
                const Numbers from_i = response(i, k), from_j = response(j, k);
                subtract(&A[k * M], ai, from_i), subtract(&A[k * M], aj, from_j);
            }
    }

    void steer(Index k) {
        for (Index m = 0; m < M; ++m) first[m] = W[k * M + m];
        for (Index n = 0; n < sources; ++n) {
            for (Index i = 0; i < M; ++i) second[i] = dot(&V[(n * M + i) * M], &first[0]);
            const Doubles own = dot(&second[0], &first[0]).re;
            subtract(&W[n * M], &first[0], n == k ? real(1.0 - 1.0 / root(own)) : dot(&second[0], &W[n * M]) * (1.0 / own));
        }
    }

    // Gram-Schmidt: the rows past the sources become orthonormal, and orthogonal to the sources' rows.
    void complete_background() {
        L = W;
        for (Index i = 0; i < M; ++i) {
            for (Index j = 0; j < i; ++j) subtract(&L[i * M], &L[j * M], dot(&L[j * M], &L[i * M]));
            scale(&L[i * M], 1.0 / root(dot(&L[i * M], &L[i * M]).re));
        }
        for (Index at = sources * M; at < M * M; ++at) W[at] = L[at];
    }

    const Size M;
    const Index sources;
    decltype(square<Numbers>(M)) W = square<Numbers>(M), A = W, L = W, first = W, second = W;
    std::vector<Numbers> V = std::vector<Numbers>(sources * M * M);
};

}  // namespace

KERNEL void update_demixing(const Number* demixing, const Number* covariances, Index bins, Index sources, Index channels,
                            Index rule, Number* updated) {
    over_batches(bins, channels, [=](auto M) {
        return [=, update = Update<decltype(M)>(M, sources)](const Batch& batch) mutable {
            update.apply(Rule(rule), batch, demixing, covariances, updated);
        };
    });
}
