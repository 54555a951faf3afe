// A receive stream: every lane within its band, over a noise floor, at the pace of the sample clock.
#pragma once

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <mutex>
#include <random>
#include <vector>

#include "air.hpp"

class Receiver {
public:
    Receiver(const Options &options, std::vector<size_t> channels, int64_t mtu, bool is_cs16)
        : options(options), air(options.text("air")), channels(channels), mtu(mtu), is_cs16(is_cs16),
          is_swapped(options.flag("swap")), overflow_every(options.number("overflow_every")), heard(mtu) {
        if (options.text("noise_dbfs") == "off") return;
        std::normal_distribution<float> normal(0, std::pow(10, options.number("noise_dbfs", -60) / 20) / std::sqrt(2));
        noise.resize(NOISE_SAMPLES + mtu);
        for (Sample &sample : noise) sample = {normal(random), normal(random)};
    }

    void start(Tuning wanted, double seconds) {
        tuning = wanted;
        next = int64_t(seconds * tuning.rate);
        buffer = buffer_samples(options, tuning.rate, mtu);
        is_stalled = ++starts <= options.number("stalls");
        is_active = true;
        options.log(is_stalled ? "rx stalled" : "rx started");
    }

    void stop() { is_active = false; }

    int read(void *const *buffers, size_t room, double timeout_seconds) {
        if (!is_active || is_stalled) {
            sleep_seconds(timeout_seconds);
            return SOAPY_SDR_TIMEOUT;
        }
        if (overflow_every > 0 && since_overflow >= overflow_every) {
            since_overflow = 0;
            next += mtu;
            return SOAPY_SDR_OVERFLOW;
        }
        if (present() - next > buffer) {
            next = present();
            return SOAPY_SDR_OVERFLOW;
        }
        int64_t count = std::min<int64_t>(room, mtu);
        sleep_seconds(std::min((next + count - present()) / tuning.rate, timeout_seconds));
        count = std::min(count, present() - next);
        if (count <= 0) return SOAPY_SDR_TIMEOUT;
        for (size_t index = 0; index < channels.size(); index++) {
            listen(channels[index] ^ is_swapped, count);
            deliver(buffers[index], count);
        }
        next += count;
        since_overflow += count;
        return int(count);
    }

private:
    static constexpr int64_t NOISE_SAMPLES = 1 << 16;
    static constexpr int HALF_TAPS = 16;

    // The sample that is arriving now. The delay lets interpolation look ahead.
    int64_t present() const { return int64_t((now_seconds() - delay_seconds) * tuning.rate) - 2 * HALF_TAPS; }

    void listen(size_t channel, int64_t count) {
        if (noise.empty()) std::fill_n(heard.begin(), count, Sample());
        else std::copy_n(noise.begin() + random() % NOISE_SAMPLES, count, heard.begin());
        const std::lock_guard<Air> lock(air);
        for (const Lane &lane : air.shared->lanes) {
            const double shift_hz = lane.frequency_hz - tuning.frequency_hz;
            if (!(lane.used >> channel & 1) || std::abs(shift_hz) >= tuning.rate / 2) continue;
            if (lane.held[channel] == Sample() && (lane.end + HALF_TAPS) / lane.rate < next / tuning.rate) continue;
            if (shift_hz == 0 && lane.rate == tuning.rate) {
                for (int64_t n = 0; n < count; n++) heard[n] += lane.at(channel, next + n);
                continue;
            }
            for (int64_t n = 0; n < count; n++) {
                const long double seconds = (next + n) / (long double)tuning.rate;
                const float turns = std::fmod(seconds * shift_hz, 1.0L);
                heard[n] += interpolate(lane, channel, seconds * lane.rate) * std::polar(1.0f, float(2 * M_PI) * turns);
            }
        }
    }

    // A sinc under the window (1 - x²)³.
    static Sample interpolate(const Lane &lane, size_t channel, long double position) {
        const auto whole = int64_t(position + 0.5L);
        const float part = position - whole;
        if (std::abs(part) < 1e-5f) return lane.at(channel, whole);
        const float sine = std::sin(float(M_PI) * part) / float(M_PI);
        Sample sum;
        for (int tap = -HALF_TAPS; tap <= HALF_TAPS; tap++) {
            const float distance = part - tap, x = distance / (HALF_TAPS + 1), window = 1 - x * x;
            sum += lane.at(channel, whole + tap) * ((tap & 1 ? -sine : sine) / distance * window * window * window);
        }
        return sum;
    }

    void deliver(void *destination, int64_t count) const {
        if (!is_cs16) {
            std::copy_n(heard.begin(), count, static_cast<Sample *>(destination));
            return;
        }
        const auto *parts = reinterpret_cast<const float *>(heard.data());
        for (int64_t n = 0; n < 2 * count; n++)
            static_cast<int16_t *>(destination)[n] =
                std::clamp(std::round(parts[n] * CS16_FULL_SCALE), -CS16_FULL_SCALE, CS16_FULL_SCALE - 1);
    }

    const Options &options;
    Air air;
    const std::vector<size_t> channels;
    const int64_t mtu;
    const bool is_cs16, is_swapped;
    const int64_t overflow_every;
    std::vector<Sample> heard, noise;
    std::minstd_rand random;
    const double delay_seconds = 1e-3 * (1 + options.number("slack_ms"));
    Tuning tuning;
    int64_t next = 0, buffer = 0, since_overflow = 0, starts = 0;
    bool is_active = false, is_stalled = false;
};
