// A transmit stream: a buffer that empties onto the air at the pace of the sample clock.
#pragma once

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <atomic>
#include <mutex>
#include <vector>

#include "air.hpp"

class Transmitter {
public:
    Transmitter(const Options &options, std::vector<size_t> channels, int64_t mtu, bool is_cs16)
        : options(options), air(options.text("air")), channels(channels), mtu(mtu), is_cs16(is_cs16),
          is_sticky(options.flag("ignore_end_burst")), is_short(options.flag("short_writes")),
          underrun_every(options.number("underrun_every")), fail_after(options.number("fail_after")),
          is_stalled(options.flag("stalls")) {
        if (!options.text("tap").empty()) tap.open(options.text("tap"), std::ios::binary);
    }

    void start(Tuning tuning) {
        uint64_t used = 0;
        for (size_t channel : channels) used |= 1 << channel;
        const std::lock_guard<Air> lock(air);
        lane = &air.claim(tuning, used);
        buffer = buffer_samples(options, tuning.rate, mtu);
        slack = int64_t(options.number("slack_ms") * 1e-3 * tuning.rate);
        options.log("tx started");
    }

    // What has not gone out yet is lost.
    void stop() {
        if (!lane) return;
        const std::lock_guard<Air> lock(air);
        const int64_t now = present();
        int64_t unsent = std::count_if(waiting[0].begin(), waiting[0].end(), [](Sample s) { return s != Sample(); });
        for (int64_t n = now; n < lane->end; n++) unsent += lane->at(channels[0], n) != Sample();
        for (size_t channel : channels) lane->held[channel] = is_sticky ? lane->at(channel, now) : Sample();
        lane->end = std::min(lane->end, now);
        options.log("tx peak", std::sqrt(peak_power));
        options.log("tx unsent", unsent);
        options.log("tx carrier", std::abs(lane->held[channels[0]]));
        options.log("tx open_burst", is_flagged ? 0 : 1);
        lane = nullptr;
    }

    int write(const void *const *buffers, size_t offered, int flags, double timeout_seconds) {
        if (!lane || int64_t(offered) > mtu) return SOAPY_SDR_STREAM_ERROR;
        if (fail_after > 0 && written >= fail_after) {
            fail_after = 0;
            return SOAPY_SDR_STREAM_ERROR;
        }
        const int64_t count = is_short ? std::min<int64_t>(offered, 1 + written * 7919 % 97) : offered;
        const double wait_seconds = (lane->end + count - buffer - present()) / lane->rate;
        if (is_stalled || wait_seconds > timeout_seconds) {
            sleep_seconds(timeout_seconds);
            return SOAPY_SDR_TIMEOUT;
        }
        sleep_seconds(wait_seconds);
        take(buffers, count);
        is_flagged = flags & SOAPY_SDR_END_BURST && count == int64_t(offered);
        radiate(is_sticky ? waiting[0].size() / mtu * mtu : waiting[0].size());
        if (is_flagged) options.log("tx end_burst", written);
        if (is_flagged && !is_sticky) is_in_burst = false;
        return int(count);
    }

    int status(double timeout_seconds) {
        if (underruns == 0) sleep_seconds(timeout_seconds);
        if (underruns == 0) return SOAPY_SDR_TIMEOUT;
        underruns--;
        return SOAPY_SDR_UNDERFLOW;
    }

private:
    int64_t present() const { return int64_t(now_seconds() * lane->rate); }

    // The converter keeps twelve bits, so a value past full scale wraps.
    static float from_cs16(int16_t value) { return (((value + 2048) & 4095) - 2048) / CS16_FULL_SCALE; }

    void take(const void *const *buffers, int64_t count) {
        for (size_t index = 0; index < channels.size(); index++) {
            std::vector<Sample> &samples = waiting[index];
            const auto *floats = static_cast<const Sample *>(buffers[index]);
            const auto *parts = static_cast<const int16_t *>(buffers[index]);
            if (!is_cs16) samples.insert(samples.end(), floats, floats + count);
            else for (int64_t n = 0; n < count; n++) samples.emplace_back(from_cs16(parts[2 * n]), from_cs16(parts[2 * n + 1]));
        }
        written += count;
    }

    void radiate(int64_t count) {
        if (count == 0) return;
        const std::lock_guard<Air> lock(air);
        const bool is_forced = underrun_every > 0 && since_underrun >= underrun_every;
        if (is_forced || lane->end + (is_in_burst ? slack : 0) < present()) {
            underruns += is_in_burst;
            since_underrun = 0;
            lane->skip_to(std::max(lane->end, present()) + int64_t(0.002 * lane->rate));
        }
        for (int64_t n = 0; tap.is_open() && n < count; n++)
            for (size_t index = 0; index < channels.size(); index++)
                tap.write(reinterpret_cast<const char *>(&waiting[index][n]), sizeof(Sample));
        for (size_t index = 0; index < channels.size(); index++) {
            std::vector<Sample> &samples = waiting[index];
            Sample *ring = lane->ring[channels[index]];
            for (int64_t n = 0; n < count; n++) {
                const Sample sample = ring[(lane->end + n) & (RING - 1)] = samples[n];
                peak_power = std::max(peak_power, sample.real() * sample.real() + sample.imag() * sample.imag());
            }
            lane->held[channels[index]] = is_sticky ? samples[count - 1] : Sample();
            samples.erase(samples.begin(), samples.begin() + count);
        }
        lane->end += count;
        since_underrun += count;
        is_in_burst = true;
    }

    const Options &options;
    Air air;
    const std::vector<size_t> channels;
    const int64_t mtu;
    const bool is_cs16, is_sticky, is_short;
    const int64_t underrun_every;
    int64_t fail_after;
    const bool is_stalled;
    std::ofstream tap;
    Lane *lane = nullptr;
    // Taken, but not yet a whole transfer.
    std::vector<Sample> waiting[CHANNELS];
    int64_t buffer = 0, slack = 0, written = 0, since_underrun = 0;
    std::atomic<int> underruns{0};
    float peak_power = 0;
    bool is_in_burst = false, is_flagged = true;
};
