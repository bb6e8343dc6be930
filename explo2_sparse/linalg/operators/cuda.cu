// Tiles of Euclidean distances in double precision, from the tensor cores. cuda.py launches them.
//
// A warp holds 32 × 32 pairs in registers, and a block has DOWN × ACROSS warps. No sum is atomic,
// so none depends on the order in which the blocks run.

// The top half of a squared distance, and then a position: keys order as the distances do, to 6
// digits.
typedef unsigned long long Key;
constexpr Key NONE = ~0ull;
constexpr unsigned WARP = ~0u;

// |x|² + |y|² − 2·x·y cancels for close pairs. Under this share of |x|² + |y|², differences are used.
constexpr double CLOSE = 1.0 / 1024;

__device__ Key key_of(double square, int position) {
    return (Key)__double2hiint(square) << 32 | position;
}

__device__ double by_differences(const double* x, int i, const double* y, int j, int width) {
    const double2* p = (const double2*)(x + (size_t)i * width);
    const double2* q = (const double2*)(y + (size_t)j * width);
    double sum = 0;
#pragma unroll 2
    for (int k = 0; k < width / 2; k++) {
        double a = p[k].x - q[k].x, b = p[k].y - q[k].y;
        sum = fma(a, a, fma(b, b, sum));
    }
    return sum;
}

// Adds a 16 × 4 matrix times a 4 × 8 one. Lane 4·g + h has the entries (g, h) and (g + 8, h) of the
// first, (h, g) of the second, and the columns 2·h and 2·h + 1 of the same rows of the sum.
__device__ void add_product(double2 a, double b, double* upper, double* lower) {
#if __CUDA_ARCH__ >= 900
    asm("mma.sync.aligned.m16n8k4.row.col.f64.f64.f64.f64 {%0,%1,%2,%3},{%4,%5},{%6},{%0,%1,%2,%3};"
        : "+d"(upper[0]), "+d"(upper[1]), "+d"(lower[0]), "+d"(lower[1])
        : "d"(a.x), "d"(a.y), "d"(b));
#else
    asm("mma.sync.aligned.m8n8k4.row.col.f64.f64.f64.f64 {%0,%1},{%2},{%3},{%0,%1};"
        : "+d"(upper[0]), "+d"(upper[1]) : "d"(a.x), "d"(b));
    asm("mma.sync.aligned.m8n8k4.row.col.f64.f64.f64.f64 {%0,%1},{%2},{%3},{%0,%1};"
        : "+d"(lower[0]), "+d"(lower[1]) : "d"(a.y), "d"(b));
#endif
}

// Without the library's branches. With e = 1 − x·y², √x = x·y·(1 + e/2 + 3·e²/8 + …).
__device__ double root(double x) {
    double y;
    asm("rsqrt.approx.ftz.f64 %0, %1;" : "=d"(y) : "d"(x + 1e-300));
    double guess = x * y, e = fma(-guess, y, 1.0);
    return fma(guess * e, fma(e, 0.375, 0.5), guess);
}

// exp(x) − less for x ≤ 0, as 2ᵏ·(eʳ − 1) + (2ᵏ − less). With less = 1 it keeps its digits near 0.
__device__ double exp_less(double x, double less) {
    constexpr double ROUNDER = 6755399441055744.0;  // 1.5·2⁵² leaves the integer in the low word
    x = x < -709.0 ? -709.0 : x;                    // where 2ᵏ comes out as 0
    double shifted = fma(x, 1.4426950408889634, ROUNDER), k = shifted - ROUNDER;
    double r = fma(k, -2.3190468138462996e-17, fma(k, -0.6931471805599453, x));
    double inverse = 1 / 6227020800.0, series = inverse;  // 1/13!
#pragma unroll
    for (int power = 13; power > 2; power--) series = fma(series, r, inverse *= power);
    double scale = __hiloint2double((__double2loint(shifted) + 1023) << 20, 0);
    return fma(scale, fma(series * r, r, r), scale - less);
}

// Sets the `rows` points of x from the `first` on against the first `columns` points of y. With
// `lower`, they are the same points, and only pairs under the diagonal count. Any output may be null.
//
//     squares      [row][column]            d², if x and y are the same points
//     keys         [row][column / 32]       the nearest of 32 columns
//     row_sums     [block][vector][row]     Σ (exp(−t·d) − less)·v over the columns of a block
//     column_sums  [block][vector][column]  the same over its rows, with `lower`
extern "C" __global__ void __launch_bounds__(32 * DOWN * ACROSS, 16 / (DOWN * ACROSS)) tiles(
    const double* x, const double2* __restrict__ x_packed, const double* x_norms,
    const double* y, const double2* __restrict__ y_packed, const double* y_norms,
    int width, int first, int rows, int columns, int lower, double* squares, Key* keys,
    int vectors, const double* t, double less, const double* v, int v_length,
    double* row_sums, double* column_sums
) {
    const int lane = threadIdx.x % 32, g = lane / 4, h = lane % 4;
    const int down = threadIdx.x / 32 % DOWN, across = threadIdx.x / 32 / DOWN;
    const int height = rows / (32 * DOWN), block_row = blockIdx.x % height;
    const int block_column = blockIdx.x / height, groups = gridDim.x / height * ACROSS;
    const int top = first + 32 * DOWN * block_row, left = 32 * ACROSS * block_column;
    if (lower && left >= top + 32 * DOWN) return;
    const int i0 = top + 32 * down, j0 = left + 32 * across;
    auto row = [&](int i) { return i0 + 8 * i + g; };
    auto column = [&](int j) { return j0 + j / 2 * 8 + 2 * h + j % 2; };

    // The points lie packed as the lanes need them, so the cache serves as well as shared memory.
    double d[4][8] = {};
    const double2* p = x_packed + (size_t)i0 * width / 2 + lane;
    const double2* q = y_packed + (size_t)j0 * width / 2 + lane;
#pragma unroll 2
    for (int k = 0; k < width / 4; k++, p += 32, q += 32) {
        double2 a[2] = {p[0], p[8 * width]}, b[2] = {q[0], q[8 * width]};
#pragma unroll
        for (int i = 0; i < 4; i += 2)
#pragma unroll
            for (int j = 0; j < 8; j += 2)
                add_product(a[i / 2], j % 4 ? b[j / 4].y : b[j / 4].x, d[i] + j, d[i + 1] + j);
    }

    unsigned close = 0;
#pragma unroll
    for (int e = 0; e < 32; e++) {
        double size = x_norms[row(e / 8)] + y_norms[column(e % 8)], &square = d[e / 8][e % 8];
        square = fma(-2.0, square, size);
        close |= unsigned(square < CLOSE * size) << e;
    }
    for (; close; close &= close - 1) {
        int at = __ffs(close) - 1;
        double square = by_differences(x, row(at / 8), y, column(at % 8), width);
#pragma unroll
        for (int e = 0; e < 32; e++)  // an index that is not constant would move d out of registers
            if (e == at) d[e / 8][e % 8] = square;
    }

    if (squares)
#pragma unroll
        for (int e = 0; e < 32; e++)
            if (row(e / 8) < columns && column(e % 8) < columns)
                squares[(size_t)row(e / 8) * columns + column(e % 8)] = d[e / 8][e % 8];

    if (keys)
#pragma unroll
        for (int i = 0; i < 4; i++) {
            const int stop = lower ? min(row(i), columns) : columns;
            Key best = NONE;
#pragma unroll
            for (int j = 0; j < 8; j++)
                if (column(j) < stop) best = min(best, key_of(d[i][j], column(j)));
            for (int step = 1; step < 4; step *= 2) best = min(best, __shfl_xor_sync(WARP, best, step));
            if (h == 0) keys[(size_t)(row(i) - first) * groups + j0 / 32] = best;
        }

    if (!vectors) return;
#pragma unroll
    for (int e = 0; e < 32; e++) d[e / 8][e % 8] = root(d[e / 8][e % 8]);

    // A warp on the diagonal has both (i, j) and (j, i), and gives only to the rows.
    const bool to_rows = !lower || j0 <= i0, to_columns = lower && j0 < i0;
    __shared__ double of_rows[ACROSS][32 * DOWN], of_columns[DOWN][32 * ACROSS];
    for (int c = 0; c < vectors; c++, v += v_length) {
        const double rate = -t[c];
        double sums[4] = {}, own[4];
#pragma unroll
        for (int i = 0; i < 4; i++) own[i] = to_columns ? v[row(i)] : 0.0;
#pragma unroll
        for (int j = 0; j < 8; j++) {
            double value = to_rows ? v[column(j)] : 0.0, sum = 0;
#pragma unroll
            for (int i = 0; i < 4; i++) {
                double entry = exp_less(rate * d[i][j], less);
                sums[i] = fma(entry, value, sums[i]);
                sum = fma(entry, own[i], sum);
            }
            for (int step = 4; step < 32; step *= 2) sum += __shfl_xor_sync(WARP, sum, step);
            if (g == 0) of_columns[down][column(j) - left] = sum;
        }
#pragma unroll
        for (int i = 0; i < 4; i++) {
            for (int step = 1; step < 4; step *= 2) sums[i] += __shfl_xor_sync(WARP, sums[i], step);
            if (h == 0) of_rows[across][row(i) - top] = sums[i];
        }
        __syncthreads();
        double total = 0;
        if (across == 0) {
            for (int k = 0; k < ACROSS; k++) total += of_rows[k][i0 - top + lane];
            row_sums[((size_t)block_column * vectors + c) * rows + i0 - first + lane] = total;
        }
        if (down == DOWN - 1 && lower) {
            total = 0;
            for (int k = 0; k < DOWN; k++) total += of_columns[k][j0 - left + lane];
            column_sums[((size_t)block_row * vectors + c) * groups * 32 + j0 + lane] = total;
        }
        __syncthreads();
    }
}

__device__ Key least_from(Key floor, const Key* keys, int start, int stop, int step) {
    Key best = NONE;
    for (int j = start; j < stop; j += step) best = min(best, keys[j] >= floor ? keys[j] : NONE);
    return best;
}

__device__ Key least_in_warp(Key key) {
    for (int step = 1; step < 32; step *= 2) key = min(key, __shfl_xor_sync(WARP, key, step));
    return key;
}

// The positions in the `count` least keys of each row, in order, or −1. A warp takes a row, and each
// lane keeps the least of every 32nd key, so that only the winner's keys are read again.
extern "C" __global__ void least(const Key* keys, int length, int count, int* positions) {
    const int lane = threadIdx.x;
    keys += (size_t)blockIdx.x * length;
    Key own = least_from(0, keys, lane, length, 32);
    for (int rank = 0; rank < count; rank++) {
        Key best = least_in_warp(own);
        if (lane == 0) positions[(size_t)blockIdx.x * count + rank] = (int)best;
        if (best == NONE) continue;
        int winner = __ffs(__ballot_sync(WARP, own == best)) - 1;
        Key next = least_in_warp(least_from(best + 1, keys, winner + 32 * lane, length, 32 * 32));
        if (lane == winner) own = next;
    }
}

// For each row from the `first` on, the keys of all 32 points in the group of each listed position.
extern "C" __global__ void whole_groups(
    const double* x, int width, int first, int columns, int lower, int count, const int* positions,
    Key* keys
) {
    const int i = first + blockIdx.x / count, listed = positions[blockIdx.x];
    const int j = listed / 32 * 32 + threadIdx.x;
    const bool counts = listed >= 0 && j < (lower ? i : columns);
    keys[(size_t)blockIdx.x * 32 + threadIdx.x] =
        counts ? key_of(by_differences(x, i, x, j, width), j) : NONE;
}
