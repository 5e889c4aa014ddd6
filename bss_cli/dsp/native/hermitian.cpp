// Decompositions of many small Hermitian matrices. Reference: dsp/hermitian.py, and riccati_update in dsp/full_rank.py.
#include "matrices.hpp"

namespace {

// One of Jacobi's rotations, in the lanes that need it. Returns whether any did.
template <class Size>
bool rotate(Numbers* A, Numbers* V, Size M, Index p, Index q) {
    const Doubles first = A[p * M + p].re, second = A[q * M + q].re, size = A[p * M + q].norm();
    const auto needed = size > 1e-24 * magnitude(first * second) + 1e-280;
    if (!any(needed)) return false;
    const Doubles half_gap = (second - first) * 0.5, reach = root(half_gap * half_gap + size);
    const Doubles slope = needed ? 1.0 / (half_gap + (half_gap >= 0 ? reach : -reach)) : Doubles{};
    const Doubles cosine = 1.0 / root(1.0 + slope * size * slope);
    const Numbers sine = A[p * M + q] * (slope * cosine);
    const auto turn = [&](Numbers& a, Numbers& b) {
        const Numbers old = a;
        a = a * cosine, a.subtract_conj(b, sine);
        b = b * cosine, b.add(old, sine);
    };
    for (Index k = 0; k < M; ++k) {
        turn(V[k * M + p], V[k * M + q]);
        if (k == p || k == q) continue;
        turn(A[k * M + p], A[k * M + q]);
        A[p * M + k] = A[k * M + p].conj(), A[q * M + k] = A[k * M + q].conj();
    }
    A[p * M + p].re -= slope * size, A[q * M + q].re += slope * size;
    A[p * M + q] = where(needed, Numbers(), A[p * M + q]), A[q * M + p] = A[p * M + q].conj();
    return true;
}

// Rotates until A holds its eigenvalues, and V's columns are its eigenvectors.
template <class Size>
void diagonalise(Numbers* A, Numbers* V, Size M) {
    set_identity(V, M);
    for (int sweep = 0, rotations = 1; sweep < 30 && rotations; ++sweep) {
        rotations = 0;
        for (Index p = 0; p < M; ++p)
            for (Index q = p + 1; q < M; ++q) rotations += rotate(A, V, M, p, q);
    }
}

// target = left right^H, where the result is known to be Hermitian or not.
template <class Size>
void times_adjoint(const Numbers* left, const Numbers* right, Size M, bool hermitian, Numbers* target) {
    for (Index i = 0; i < M; ++i)
        for (Index j = 0; j < (hermitian ? i + 1 : Index(M)); ++j) {
            Numbers sum;
            for (Index k = 0; k < M; ++k) sum.add_conj(left[i * M + k], right[j * M + k]);
            if (hermitian && i == j) sum.im = Doubles{};
            if (hermitian) target[j * M + i] = sum.conj();
            target[i * M + j] = sum;
        }
}

}  // namespace

// Replaces each of `matrices` by its eigenvectors, in columns, and fills `values` (count, size) in rising order.
KERNEL void eigendecompose(Number* matrices, double* values, Index count, Index size) {
    over_batches(count, size, [=](auto M) {
        return [=, A = square<Numbers>(M), V = square<Numbers>(M)](const Batch& batch) mutable {
            batch.read(matrices, M * M, &A[0]);
            diagonalise(&A[0], &V[0], M);
            for (Index lane = 0; lane < batch.count; ++lane)
                for (Index k = 0, item = batch.first + lane; k < M; ++k) {
                    const double value = A[k * M + k].re[lane];
                    Index rank = 0;
                    for (Index j = 0; j < M; ++j) rank += j < k ? A[j * M + j].re[lane] <= value : A[j * M + j].re[lane] < value;
                    values[item * M + rank] = value;
                    for (Index i = 0; i < M; ++i) matrices[(item * M + i) * M + rank] = {V[i * M + k].re[lane], V[i * M + k].im[lane]};
                }
        };
    });
}

// Fills `inverses` with the inverse of each matrix's Cholesky factor.
KERNEL void invert_factors(const Number* matrices, Number* inverses, Index count, Index size) {
    over_batches(count, size, [=](auto M) {
        return [=, A = square<Numbers>(M), L = square<Numbers>(M)](const Batch& batch) mutable {
            batch.read(matrices, M * M, &A[0]);
            factor(&A[0], M, 1e-14, &L[0]);
            set_identity(&A[0], M);
            for (Index k = 0; k < M; ++k) substitute_forward(&L[0], M, &A[k], M, k);
            batch.write(&A[0], M * M, inverses);
        };
    });
}

// With down = L L^H, the solution is L^-H (L^H spatial up spatial L)^(1/2) L^-1.
KERNEL void solve_riccati(const Number* spatial, const Number* up, const Number* down, Number* solution, Index count,
                          Index size) {
    over_batches(count, size, [=](auto M) {
        const auto empty = square<Numbers>(M);
        return [=, L = empty, half = empty, A = empty, V = empty](const Batch& batch) mutable {
            batch.read(down, M * M, &A[0]);
            factor(&A[0], M, 1e-14, &L[0]);
            batch.read(spatial, M * M, &A[0]);
            for (Index i = 0; i < M; ++i) {
                const Doubles diagonal = 1.0 / L[i * M + i].re;
                for (Index j = 0; j < M; ++j) {
                    Numbers sum = A[i * M + j] * diagonal;
                    for (Index k = i + 1; k < M; ++k) sum.add_conj(A[k * M + j], L[k * M + i]);
                    half[i * M + j] = sum;
                }
            }
            batch.read(up, M * M, &A[0]);
            times_adjoint(&half[0], &A[0], M, false, &V[0]);
            times_adjoint(&V[0], &half[0], M, true, &A[0]);
            diagonalise(&A[0], &V[0], M);
            Doubles largest = {};
            for (Index k = 0; k < M; ++k) largest = larger(largest, A[k * M + k].re);
            for (Index k = 0; k < M; ++k) {
                const Doubles gain = root(root(larger(A[k * M + k].re, 1e-14 * largest + 1e-60)));
                for (Index i = 0; i < M; ++i) V[i * M + k] = V[i * M + k] * gain;
                substitute_backward(&L[0], M, &V[k], M);
            }
            times_adjoint(&V[0], &V[0], M, true, &A[0]);
            batch.write(&A[0], M * M, solution);
        };
    });
}
