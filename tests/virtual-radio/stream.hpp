// What the virtual radio's two kinds of stream share.
#pragma once

#include "radio.hpp"

class Stream {
public:
    Stream(Radio &radio, std::vector<size_t> channels, int64_t mtu, bool is_cs16)
        : radio(radio), channels(channels), mtu(mtu), is_cs16(is_cs16) {}

protected:
    // How many samples the device buffers. Both ends' buffers must fit in the air's ring together.
    int64_t buffer(int way) const {
        return std::min(std::max(int64_t(buffer_seconds * radio.tuning(way).rate), 2 * mtu), RING / 2);
    }

    long long nanoseconds(int way, int64_t tick) const { return std::llround(tick * 1e9L / radio.tuning(way).rate); }

    Radio &radio;
    const std::vector<size_t> channels;
    const int64_t mtu;
    const bool is_cs16;

private:
    const double buffer_seconds = 1e-3 * radio.options.number("buffer_ms", 200);
};
