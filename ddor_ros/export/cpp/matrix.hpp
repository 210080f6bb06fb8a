// The little algebra that checking a gain takes. None of it runs in the loop.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

namespace DDOR_PACKAGE {

using Vector = std::vector<double>;
// Square, as a list of its columns.
using Matrix = std::vector<Vector>;

inline double dot(const Vector &a, const double *b) {
    return std::inner_product(a.begin(), a.end(), b, 0.0);
}

// The matrix of a linear map, which is given as a function that changes its vector.
template <class Map> Matrix matrix_of(std::size_t size, Map map) {
    Matrix matrix(size, Vector(size));
    for (std::size_t k = 0; k < size; k++) {
        matrix[k][k] = 1;
        map(matrix[k]);
    }
    return matrix;
}

inline Matrix product(const Matrix &a, const Matrix &b) {
    Matrix result(a.size(), Vector(a.size()));
    for (std::size_t column = 0; column < a.size(); column++) {
        for (std::size_t k = 0; k < a.size(); k++) {
            double factor = b[column][k];
            // Subnormal numbers are slow.
            for (std::size_t row = 0; row < a.size() && !(std::abs(factor) < 1e-100); row++) {
                result[column][row] += a[k][row] * factor;
            }
        }
    }
    return result;
}

// A power with a norm under 1 proves it. A pole that takes over 2^30 samples to decay counts as
// none.
inline bool is_stable(Matrix power) {
    for (int doubling = 0; doubling <= 30; doubling++, power = product(power, power)) {
        double squares = 0;
        for (const Vector &column : power) {
            squares += dot(column, column.data());
        }
        if (squares < 0.01 || !std::isfinite(squares)) {
            return squares < 0.01;
        }
    }
    return false;
}

// Rows whose squares on any x sum to those of c * A^k * x over 2^10 samples, one row after another.
inline Vector gramian_root(Matrix power, const Vector &c) {
    std::size_t size = c.size();
    Matrix gramian = matrix_of(size, [&](Vector &x) {
        double weight = dot(c, x.data());
        std::transform(c.begin(), c.end(), x.begin(), [&](double own) { return own * weight; });
    });
    for (int doubling = 0; doubling < 10; doubling++, power = product(power, power)) {
        Matrix weighted = product(gramian, power);
        for (std::size_t k = 0; k < size * size; k++) {
            gramian[k / size][k % size] += dot(power[k % size], weighted[k / size].data());
        }
    }
    // Cholesky's method. The states differ in their units, so each pivot is judged by its own
    // start.
    Vector rows, first(size);
    for (std::size_t k = 0; k < size; k++) {
        first[k] = gramian[k][k] + 1e-300;
    }
    while (rows.size() < size * size) {
        std::size_t pivot = 0;
        for (std::size_t k = 0; k < size; k++) {
            pivot = gramian[k][k] / first[k] > gramian[pivot][pivot] / first[pivot] ? k : pivot;
        }
        const Vector row = gramian[pivot];
        if (!(row[pivot] > 1e-12 * first[pivot])) {
            break;
        }
        for (std::size_t k = 0; k < size * size; k++) {
            gramian[k / size][k % size] -= row[k / size] * row[k % size] / row[pivot];
        }
        for (double value : row) {
            rows.push_back(value / std::sqrt(row[pivot]));
        }
    }
    return rows;
}

} // namespace DDOR_PACKAGE
