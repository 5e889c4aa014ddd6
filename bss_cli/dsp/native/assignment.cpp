// The Hungarian method by shortest augmenting paths, for many small matrices. Reference: dsp/assignment.py.
#include <limits>

#include "support.hpp"

// Fills `order` (count, size) with each row's column, so that the chosen `scores` (count, size, size) sum highest.
KERNEL void best_permutation(const double* scores, Index* order, Index count, Index size) {
    const auto solve = [=](Index first, Index last, Index) {
        constexpr double far = std::numeric_limits<double>::infinity();
        // Column `size` is a virtual one, from which each row's path starts.
        std::vector<double> row_price(size), column_price(size + 1), distance(size + 1);
        std::vector<Index> owner(size + 1), previous(size + 1), reached(size + 1);
        for (Index item = first; item < last; ++item) {
            const double* score = scores + item * size * size;
            std::fill(row_price.begin(), row_price.end(), 0), std::fill(column_price.begin(), column_price.end(), 0);
            std::fill(owner.begin(), owner.end(), -1);
            for (Index row = 0; row < size; ++row) {
                std::fill(distance.begin(), distance.end(), far), std::fill(reached.begin(), reached.end(), 0);
                Index column = size;
                for (owner[size] = row; owner[column] >= 0;) {
                    reached[column] = 1;
                    const Index from = owner[column];
                    Index nearest = -1;
                    for (Index j = 0; j < size; ++j) {
                        if (reached[j]) continue;
                        const double cost = -score[from * size + j] - row_price[from] - column_price[j];
                        if (cost < distance[j]) distance[j] = cost, previous[j] = column;
                        if (nearest < 0 || distance[j] < distance[nearest]) nearest = j;
                    }
                    const double step = distance[nearest];
                    for (Index j = 0; j <= size; ++j) {
                        if (reached[j]) row_price[owner[j]] += step, column_price[j] -= step;
                        else distance[j] -= step;
                    }
                    column = nearest;
                }
                for (; column != size; column = previous[column]) owner[column] = owner[previous[column]];
            }
            for (Index j = 0; j < size; ++j) order[item * size + owner[j]] = j;
        }
    };
    // Waking the threads costs more than a few assignments do.
    if (count < CHUNKS) solve(0, count, 0);
    else over_bins(count, solve);
}
