// The virtual radio's receive stream: its buffer, its format and its faults.
#pragma once

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>

#include "stream.hpp"

class ReceiveStream : Stream {
public:
    using Stream::Stream;

    // The time is on the radio's clock.
    void start(double seconds) {
        receiver.start(seconds / radio.clock_ratio);
        is_stalled = ++starts <= radio.options.number("stalls");
        is_active = true;
        radio.log(RX, is_stalled ? "stalled" : "started");
    }

    void stop() { is_active = false; }

    int read(void *const *buffers, size_t room, int &flags, long long &time_ns, double timeout_seconds) {
        flags = 0;
        if (!is_active || is_stalled) {
            sleep_seconds(timeout_seconds);
            return SOAPY_SDR_TIMEOUT;
        }
        if (overflow_every > 0 && since_overflow >= overflow_every) {
            since_overflow = 0;
            receiver.skip(mtu);
            return SOAPY_SDR_OVERFLOW;
        }
        if (const int64_t backlog = receiver.backlog(); backlog > buffer(RX)) {
            receiver.skip(backlog);
            return SOAPY_SDR_OVERFLOW;
        }
        receiver.drop_if_due(mtu);
        const int64_t count = receiver.wait_for(std::min<int64_t>(room, mtu), timeout_seconds);
        if (count == 0) return SOAPY_SDR_TIMEOUT;
        flags = SOAPY_SDR_HAS_TIME;
        time_ns = nanoseconds(RX, receiver.position());
        const Sample *heard = receiver.listen(channels, count);
        for (size_t index = 0; index < channels.size(); index++) deliver(heard + index * count, count, buffers[index]);
        since_overflow += count;
        return int(count);
    }

private:
    void deliver(const Sample *heard, int64_t count, void *destination) const {
        const auto *parts = reinterpret_cast<const float *>(heard);
        if (is_cs16) std::transform(parts, parts + 2 * count, static_cast<int16_t *>(destination), to_q11);
        else std::copy_n(heard, count, static_cast<Sample *>(destination));
    }

    Receiver &receiver = radio.receiver;
    const int64_t overflow_every = radio.options.number("overflow_every");
    int64_t since_overflow = 0, starts = 0;
    bool is_active = false, is_stalled = false;
};
