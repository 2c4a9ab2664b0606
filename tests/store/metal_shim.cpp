// Runs the body of the Metal scan kernel as C++. The test supplies body.metal and its constants.
#include <cstddef>
#include <cstdint>

using uint = uint32_t;
using ushort = uint16_t;
struct uint3 { uint x, y, z; };

static void thread(const uint* codes, const uint* probe, const uint* mask, ushort* scores,
                   ushort* maxima, uint3 thread_position_in_grid) {
#include "body.metal"
}

extern "C" void dispatch(const uint* codes, const uint* probe, const uint* mask, ushort* scores,
                         ushort* maxima, uint threads) {
    for (uint number = 0; number < threads; ++number) {
        thread(codes, probe, mask, scores, maxima, {number, 0, 0});
    }
}
