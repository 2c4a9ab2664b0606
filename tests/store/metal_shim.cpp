// Runs the body of the Metal scan kernel as C++. The test supplies body.metal and WORDS.
#include <algorithm>
#include <cstddef>
#include <cstdint>

using uint = uint32_t;
using ushort = uint16_t;
struct uint3 { uint x, y, z; };

static uint popcount(uint value) { return __builtin_popcount(value); }

// Each SIMD group runs twice. The first run gathers the maximum, which the second then sees.
static uint group_maximum;
static uint simd_max(uint value) { return group_maximum = std::max(group_maximum, value); }

static void thread(const uint* codes, const uint* planes, const uint* mask, ushort* scores,
                   ushort* maxima, uint3 thread_position_in_grid) {
#include "body.metal"
}

extern "C" void dispatch(const uint* codes, const uint* planes, const uint* mask, ushort* scores,
                         ushort* maxima, uint threads) {
    for (uint first = 0; first < threads; first += 32) {
        group_maximum = 0;
        for (uint step = 0; step < 64; ++step) {
            thread(codes, planes, mask, scores, maxima, {first + step % 32, 0, 0});
        }
    }
}
