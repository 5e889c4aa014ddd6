// NMF with one pool of bases that the sources divide. Reference: dsp/shared_bases.py.
#include "full_rank.hpp"
#include "nmf.hpp"

namespace {

// Bins go in blocks, which share each load of the activations, and whose rows stay in the cache.
constexpr Index BLOCK = 8;

// `partition` is (sources, rank). To `factors` the pool is one source.
struct Pool {
    Factors factors;
    float* const partition;
    const Index bins, sources;
};

// gradient(bin, variance, up, down) writes the two terms of the gradient by one bin's variance.
using Gradient = std::function<void(Index, const float*, float*, float*)>;

// Up to BLOCK bins, with a row for each source in each.
class Block {
  public:
    explicit Block(const Pool& pool) : pool(pool) {}

    // Goes to the bins from `f`, short of `last`, and multiplies out their variance.
    __attribute__((noinline, flatten)) void synthesise(Index f, Index last) {
        first = f, count = std::min(BLOCK, last - f), rows = count * N;
        for (Index row = 0; row < rows; ++row)
            for (Index k = 0; k < K; ++k) spectra[row * K + k] = bases(row / N)[k] * pool.partition[row % N * K + k];
        multiply({spectra.data(), rows, K, K, 1}, activations, width,
                 [out = variance[0], width = width](Index row, Index t, const Floats& sum) { store(out + row * width + t, sum); });
    }

    void compare(const Gradient& gradient) {
        for (Index b = 0; b < count; ++b) gradient(first + b, variance[b * N], terms[b * N], terms[rows + b * N]);
    }

    void update_bases() {
        over_frames();
        for (Index b = 0; b < count; ++b) {
            std::fill(sums.begin(), sums.end(), 0.0f);
            for (Index side = 0; side < 2; ++side)
                for (Index at = 0; at < N * K; at += K)
                    for (Index k = 0; k < K; ++k)
                        sums[side * K + k] += products[(side * rows + b * N) * K + at + k] * pool.partition[at + k];
            rescale(bases(b), &sums[0], &sums[K], K, pool.factors.least);
        }
    }

    // `target` has two rows for each activation.
    __attribute__((noinline, flatten)) void add_for_activations(Rows& target) {
        for (Index side = 0; side < 2; ++side)
            multiply({spectra.data(), K, rows, 1, K}, terms[side * rows], width,
                     [out = target[side], width = width](Index k, Index t, const Floats& sum) { add_to(out + 2 * k * width + t, sum); });
    }

    // `target` is (2, sources, rank).
    void add_for_partition(float* target) {
        over_frames();
        for (Index row = 0; row < 2 * rows; ++row)
            for (Index k = 0; k < K; ++k) target[(row / rows * N + row % N) * K + k] += products[row * K + k] * bases(row % rows / N)[k];
    }

    void write_variance(float* all) const {
        for (Index row = 0; row < rows; ++row) variance.write(row, all + (first * N + row) * variance.frames);
    }

  private:
    float* bases(Index b) const { return pool.factors.bases + (first + b) * K; }
    __attribute__((noinline, flatten)) void over_frames() { dot_products(terms[0], 2 * rows, activations, K, width, products.data()); }

    const Pool& pool;
    const float* const activations = pool.factors.activations[0];
    const Index N = pool.sources, K = pool.factors.rank, frames = pool.factors.activations.frames, width = padded(frames);
    Index first = 0, count = 0, rows = 0;
    Rows variance{BLOCK * N, frames}, terms{2 * BLOCK * N, frames};
    std::vector<float> spectra = std::vector<float>(BLOCK * N * K), products = std::vector<float>(2 * BLOCK * N * K),
                       sums = std::vector<float>(2 * K);
};

// One update of each factor. `make_gradient()` gives each chunk a gradient with room of its own to work in.
void update(Pool& pool, const std::function<Gradient()>& make_gradient) {
    const Index K = pool.factors.rank, size = pool.sources * K;
    std::vector<Rows> sums(CHUNKS);
    over_bins(pool.bins, [&](Index first, Index last, Index chunk) {
        Block block(pool);
        const Gradient gradient = make_gradient();
        sums[chunk] = Rows(2 * K, pool.factors.activations.frames);
        for (Index f = first; f < last; f += BLOCK) {
            block.synthesise(f, last), block.compare(gradient), block.update_bases();
            block.synthesise(f, last), block.compare(gradient), block.add_for_activations(sums[chunk]);
        }
    });
    pool.factors.rescale_activations(sums);

    const std::vector<float> parts = summed_over_bins(pool.bins, 2 * size, [&](Index first, Index last, float* part) {
        Block block(pool);
        const Gradient gradient = make_gradient();
        for (Index f = first; f < last; f += BLOCK) block.synthesise(f, last), block.compare(gradient), block.add_for_partition(part);
    });
    rescale(pool.partition, &parts[0], &parts[size], size, pool.factors.least);
}

void write_variance(const Pool& pool, float* variance) {
    over_bins(pool.bins, [&](Index first, Index last, Index) {
        Block block(pool);
        for (Index f = first; f < last; f += BLOCK) block.synthesise(f, last), block.write_variance(variance);
    });
}

}  // namespace

// `steps` updates of the factors, in place, towards `power` (bins, sources, frames). Then `variance` is the model's.
KERNEL void shared_bases_fit(float* bases, float* activations, float* partition, float* variance, Index bins, Index N, Index K,
                             Index frames, double least, const float* power, Index steps) {
    Pool pool{{bases, activations, 1, K, frames, least}, partition, bins, N};
    for (Index step = 0; step < steps; ++step)
        update(pool, [=] {
            return [=, own = Rows(N, frames)](Index f, const float* model, float* up, float* down) mutable {
                for (Index n = 0; n < N; ++n) own.read(n, power + (f * N + n) * frames);
                const float* const target = own[0];
                for (Index t = 0, end = N * own.width; t < end; t += LANES) {
                    const Floats inverse = 1.0f / (load(model + t) + TINY);
                    store(up + t, load(target + t) * inverse * inverse), store(down + t, inverse);
                }
            };
        });
    write_variance(pool, variance);
}

// One such update under the full-rank model, whose arguments are those of `full_rank_solve`.
KERNEL void shared_bases_explain(float* bases, float* activations, float* partition, float* variance, Index bins, Index N, Index K,
                                 Index frames, double least, const Sample* spectra, const Number* spatial, Index channels,
                                 double noise) {
    Pool pool{{bases, activations, 1, K, frames, least}, partition, bins, N};
    update(pool, [=] {
        return [=, solver = BinSolver(channels, N, frames)](Index f, const float* model, float* up, float* down) mutable {
            solver.solve(spectra, spatial, f, {frames, noise, model, up, down});
        };
    });
    write_variance(pool, variance);
}
