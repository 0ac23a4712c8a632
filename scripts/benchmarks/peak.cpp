// Prints this core's peak in floating-point operations a second: independent multiply-adds in registers,
// in vectors of LANES doubles.

#include <algorithm>
#include <cstdio>
#include <ctime>

using Vector = double __attribute__((vector_size(8 * LANES)));
constexpr int CHAINS = 12;  // more than latency times pipes, and few enough for 16 registers
constexpr long STEPS = 10000000;

int main() {
    volatile double seed = 1e-9, sink;
    double best = 0;
    for (int round = 0; round < 5; ++round) {
        Vector sums[CHAINS], factor, addend;
        for (int lane = 0; lane < LANES; ++lane) {
            factor[lane] = 1 - seed, addend[lane] = seed;
            for (Vector &sum : sums) sum[lane] = seed;
        }
        const std::clock_t began = std::clock();
        for (long step = 0; step < STEPS; ++step) {
#pragma GCC unroll 12
            for (int chain = 0; chain < CHAINS; ++chain) sums[chain] = sums[chain] * factor + addend;
        }
        best = std::max(best, 2.0 * LANES * CHAINS * STEPS * CLOCKS_PER_SEC / (std::clock() - began));
        for (const Vector &sum : sums)
            for (int lane = 0; lane < LANES; ++lane) sink = sum[lane];
    }
    std::printf("%g\n", best);
}
