// The Hermitian solves of the full-rank model: one for each bin and frame. Reference: dsp/full_rank.py.
// A Hermitian matrix is packed in M x M reals: the real parts on and below the diagonal, and above it the
// imaginary parts of the entries below.
#pragma once

#include "support.hpp"

// One bin's rows, `width` apart. `variance`, and the gradient's terms `up` and `down`, have one for each source.
// Results that are null are not computed.
struct Frames {
    Index count;
    double noise;
    const float* variance;
    float *up = nullptr, *down = nullptr, *solved = nullptr;
    double* loss = nullptr;
    bool wants_moments = false;
    const float* x = nullptr;
    const Index width = padded(count);
};

// A bin's spatial covariances in one precision, and the sums of its moments.
template <class Vector, class Real>
struct Covariances {
    const Index M, N;
    std::vector<Real> packed = std::vector<Real>(N * M * M), doubled = packed;
    std::vector<Vector> sums = std::vector<Vector>(2 * N * M * M);

    void read(const Number* spatial) {
        for (Index n = 0; n < N; ++n)
            for (Index i = 0; i < M; ++i)
                for (Index j = 0; j < M; ++j) {
                    const Index at = (n * M + i) * M + j;
                    packed[at] = i >= j ? spatial[at].re : -spatial[at].im;
                    doubled[at] = i == j ? packed[at] : 2 * packed[at];
                }
        std::fill(sums.begin(), sums.end(), Vector{});
    }
};

// Solves the frames of one bin after another, each in the lowest precision that suffices.
class BinSolver {
  public:
    BinSolver(Index channels, Index sources, Index frames) : x(2 * channels, frames), single{channels, sources}, precise{channels, sources} {}

    void solve(const Sample* spectra, const Number* spatial, Index f, Frames bin);

    // Entry `at` of source `n`'s sum of variance z z^H (side 0) or of variance C^-1 (side 1).
    double moment(Index side, Index n, Index at) const {
        at += (2 * n + side) * single.M * single.M;
        return total(single.sums[at]) + total(precise.sums[at]);
    }

  private:
    Rows x;
    Covariances<Floats, float> single;
    Covariances<Doubles, double> precise;
};
