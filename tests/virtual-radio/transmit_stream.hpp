// The virtual radio's transmit stream: its buffer, its format and its faults.
#pragma once

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>

#include "stream.hpp"

class TransmitStream : Stream {
public:
    using Stream::Stream;

    void start() { transmitter.power_on(channels); }

    void stop() { transmitter.power_off(); }

    int write(const void *const *buffers, size_t offered, int flags, double timeout_seconds) {
        if (!transmitter.is_powered() || int64_t(offered) > mtu) return SOAPY_SDR_STREAM_ERROR;
        if (fail_after > 0 && written >= fail_after) {
            fail_after = 0;
            return SOAPY_SDR_STREAM_ERROR;
        }
        const int64_t count = is_short ? std::min<int64_t>(offered, 1 + written * 7919 % 97) : offered;
        if (is_stalled) sleep_seconds(timeout_seconds);
        if (is_stalled || !transmitter.wait_until(buffer(TX) - count, timeout_seconds)) return SOAPY_SDR_TIMEOUT;
        take(buffers, count);
        send(is_sticky ? transmitter.waiting() / mtu * mtu : transmitter.waiting());
        if (flags & SOAPY_SDR_END_BURST && count == int64_t(offered)) {
            radio.log(TX, "end_burst", written);
            transmitter.end_burst(!is_sticky);
        }
        return int(count);
    }

    int status(double timeout_seconds) {
        if (underruns == 0) sleep_seconds(timeout_seconds);
        if (underruns == 0) return SOAPY_SDR_TIMEOUT;
        underruns--;
        return SOAPY_SDR_UNDERFLOW;
    }

private:
    void take(const void *const *buffers, int64_t count) {
        for (size_t index = 0; index < channels.size(); index++) {
            Sample *samples = transmitter.take(index, count);
            const auto *parts = static_cast<const int16_t *>(buffers[index]);
            if (is_cs16) std::transform(parts, parts + 2 * count, reinterpret_cast<float *>(samples), from_q11);
            else std::copy_n(static_cast<const Sample *>(buffers[index]), count, samples);
        }
        written += count;
    }

    void send(int64_t count) {
        if (count > 0 && underrun_every > 0 && since_underrun >= underrun_every) {
            since_underrun = 0;
            transmitter.stumble();
            underruns++;
        }
        underruns += transmitter.send(count) > 0;
        since_underrun += count;
    }

    Transmitter &transmitter = radio.transmitter;
    const bool is_sticky = radio.options.flag("ignore_end_burst"), is_short = radio.options.flag("short_writes");
    const bool is_stalled = radio.options.flag("stalls");
    const int64_t underrun_every = radio.options.number("underrun_every");
    int64_t fail_after = radio.options.number("fail_after"), written = 0, since_underrun = 0;
    std::atomic<int> underruns{0};
};
