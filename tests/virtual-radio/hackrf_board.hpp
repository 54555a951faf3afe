// The facts of a HackRF One that both its stand-in and the virtual radio's imitation need.
#pragma once

#include <cstdint>

namespace hackrf_board {

constexpr int64_t TRANSFER = 131072, IN_FLIGHT = 4;

constexpr uint32_t FILTERS_HZ[] = {1750000, 2500000,  3500000,  5000000,  5500000,  6000000,  7000000,  8000000,
                                   9000000, 10000000, 12000000, 14000000, 15000000, 20000000, 24000000, 28000000};

// The widest baseband filter within this width, or else the narrowest.
inline uint32_t filter_within(double width_hz) {
    uint32_t chosen = FILTERS_HZ[0];
    for (uint32_t filter_hz : FILTERS_HZ)
        if (filter_hz <= width_hz) chosen = filter_hz;
    return chosen;
}

// The firmware rounds a requested width up.
inline uint32_t filter_covering(double width_hz) {
    uint32_t chosen = 0;
    for (uint32_t filter_hz : FILTERS_HZ)
        if (chosen == 0 || chosen < width_hz) chosen = filter_hz;
    return chosen;
}

// The filter that setting a sample rate selects.
inline uint32_t filter_for_rate(double rate) { return filter_within(0.75 * rate); }

} // namespace hackrf_board
