// The two products of whitening, in double precision. Reference: dsp/whitening.py.
#include "support.hpp"

namespace {

// Fills `x` (channels, vectors) with bin `f`, and zeros after its last frame.
void read_widened(const Sample* spectra, Index f, Index channels, Rows& rows, std::vector<Numbers>& x) {
    const Index vectors = rows.width / DOUBLE_LANES;
    for (Index m = 0; m < channels; ++m) {
        rows.read(0, spectra + (f * channels + m) * rows.frames);
        for (Index v = 0; v < vectors; ++v)
            x[m * vectors + v] = {widened(rows[0] + v * DOUBLE_LANES), widened(rows[1] + v * DOUBLE_LANES)};
    }
}

}  // namespace

// `covariances` (bins, channels, channels): the mean over frames of x x^H.
KERNEL void precise_covariances(const Sample* spectra, Index bins, Index M, Index frames, Number* covariances) {
    over_bins(bins, [=](Index first, Index last, Index) {
        Rows rows(2, frames);
        const Index vectors = rows.width / DOUBLE_LANES;
        std::vector<Numbers> x(M * vectors);
        for (Index f = first; f < last; ++f) {
            read_widened(spectra, f, M, rows, x);
            for (Index i = 0; i < M; ++i)
                in_groups<4>(i + 1, [&](auto columns, Index j) {
                    Numbers sums[decltype(columns)::value];
                    for (Index v = 0; v < vectors; ++v)
                        repeat(columns, [&](Index c) { sums[c].add_conj(x[i * vectors + v], x[(j + c) * vectors + v]); });
                    repeat(columns, [&](Index c) {
                        const Number mean{total(sums[c].re) / frames, i == j + c ? 0 : total(sums[c].im) / frames};
                        covariances[(f * M + j + c) * M + i] = mean.conj(), covariances[(f * M + i) * M + j + c] = mean;
                    });
                });
        }
    });
}

// `white` = `forward` (bins, channels, channels) @ `spectra`.
KERNEL void whiten(const Sample* spectra, Index bins, Index M, Index frames, const Number* forward, Sample* white) {
    over_bins(bins, [=](Index first, Index last, Index) {
        Rows rows(2, frames);
        const Index vectors = rows.width / DOUBLE_LANES;
        std::vector<Numbers> x(M * vectors);
        for (Index f = first; f < last; ++f) {
            read_widened(spectra, f, M, rows, x);
            for (Index row = f * M; row < (f + 1) * M; ++row) {
                in_groups<4>(vectors, [&, re = rows[0], im = rows[1]](auto count, Index vector) {
                    Numbers y[decltype(count)::value];
                    for (Index m = 0; m < M; ++m)
                        repeat(count, [&](Index v) { y[v].add(x[m * vectors + vector + v], forward[row * M + m]); });
                    repeat(count, [&](Index v) {
                        store(re + (vector + v) * DOUBLE_LANES, y[v].re), store(im + (vector + v) * DOUBLE_LANES, y[v].im);
                    });
                });
                rows.write(0, white + row * frames);
            }
        }
    });
}
