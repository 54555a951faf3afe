// A USRP B210 under SoapyUHD 0.4.1.
#pragma once

#include "../device.hpp"

namespace uhd {

constexpr Buffers BUFFERS{2040, 1, 16 * 2040};

class Receiving : public ReceiveStream {
public:
    explicit Receiving(const Request &request) : ReceiveStream(request, BUFFERS) {}

    int start(std::optional<double> seconds) override {
        if (channels.size() > 1 && !seconds) throw std::runtime_error("two channels cannot be aligned without a start time");
        return ReceiveStream::start(seconds);
    }
};

// Activating and deactivating do nothing, so a start time counts only on a burst's first write. The amplifier is
// switched on for each burst, and each channel acknowledges the burst once its last sample has left.
class Transmitting : public TransmitStream {
public:
    explicit Transmitting(const Request &request) : TransmitStream(request, BUFFERS) {}

    ~Transmitting() override {
        is_closing = true;
        watcher.join();
        transmitter.power_off();
    }

    int start(std::optional<double>) override { return 0; }
    void stop() override {}

    int write(const void *const *buffers, size_t offered, int flags, long long time_ns, double timeout_seconds) override {
        const bool is_timed = flags & SOAPY_SDR_HAS_TIME;
        // A late packet is dropped, and those that follow it go out untimed.
        if (is_timed && time_ns * 1e-9 < radio.clock_seconds() - 1e-3 * radio.options.number("slack_ms")) {
            report({SOAPY_SDR_TIME_ERROR, SOAPY_SDR_HAS_TIME, time_ns});
            return int(std::min<int64_t>(offered, mtu));
        }
        if (const std::lock_guard guard(mutex); !std::exchange(is_in_burst, true)) {
            transmitter.power_on(channels);
            if (channels.size() > 1 && !is_timed) transmitter.take(0, SKEW);
            if (is_timed) transmitter.pause_until(std::llround(time_ns * 1e-9L * rate()));
            radio.log(TX, "burst", is_timed ? "timed" : "untimed");
        }
        const int count = accept(buffers, offered, BUFFERS.queue / 2, flags, timeout_seconds);
        return count == 0 ? SOAPY_SDR_TIMEOUT : count;
    }

protected:
    void end_burst() override {
        TransmitStream::end_burst();
        const std::lock_guard guard(mutex);
        burst_ends.push_back(transmitter.position());
        is_in_burst = false;
    }

private:
    // The first channel of an untimed burst starts this many samples after the second.
    static constexpr int64_t SKEW = 20;

    void watch() {
        for (; !is_closing; sleep_seconds(1e-3)) {
            const std::lock_guard guard(mutex);
            if (burst_ends.empty() || burst_ends.front() > radio.clock_seconds() * rate()) continue;
            if (burst_ends.size() == 1 && !is_in_burst) transmitter.power_off();
            for (size_t index = 0; index < channels.size(); index++)
                report({0, SOAPY_SDR_END_BURST | SOAPY_SDR_HAS_TIME, nanoseconds(burst_ends.front()), index});
            burst_ends.pop_front();
        }
    }

    std::mutex mutex;
    std::deque<int64_t> burst_ends;
    bool is_in_burst = false;
    std::atomic<bool> is_closing{false};
    std::thread watcher{&Transmitting::watch, this};
};

class Device : public VirtualRadio {
public:
    explicit Device(const Options &options) : VirtualRadio(options, describe()) {}

    static KwargsList scan(int index) {
        const std::string serial = "31A9F" + std::to_string(40 + index);
        return {{{"type", "b200"}, {"product", "B210"}, {"name", "MyB210"}, {"serial", serial}, {"label", "B210 " + serial}}};
    }

    double getMasterClockRate() const override { return clock_hz; }

    // The listed rates are the present master clock's divisions.
    RangeList getSampleRateRange(int, size_t) const override {
        std::vector<double> rates;
        for (int divider = MOST_DIVIDER; divider > 0; divider -= divider > 256 ? 4 : divider > 128 ? 2 : 1) rates.push_back(clock_hz / divider);
        return discrete(rates);
    }

    // The master clock moves to the highest power of two times the rate that it can reach.
    void setSampleRate(int way, size_t, double rate) override {
        rate = std::clamp(rate, LOWEST_CLOCK_HZ / MOST_DIVIDER, HIGHEST_CLOCK_HZ);
        clock_hz = rate * std::min<double>(std::exp2(std::floor(std::log2(HIGHEST_CLOCK_HZ / rate))), MOST_DIVIDER);
        set_rate(way, rate);
    }

    void setFrequency(int way, size_t channel, double frequency_hz, const Kwargs &arguments) override {
        const Range range = sides[way].frequencies[0];
        VirtualRadio::setFrequency(way, channel, std::clamp(frequency_hz, range.minimum(), range.maximum()), arguments);
    }

    void setBandwidth(int way, size_t, double width_hz) override { set_filter(way, std::clamp(width_hz, 200e3, 56e6)); }

protected:
    ReceiveStream *make_receive_stream(const Request &request) override { return new Receiving(request); }
    TransmitStream *make_transmit_stream(const Request &request) override { return new Transmitting(request); }

private:
    static constexpr double LOWEST_CLOCK_HZ = 5e6, HIGHEST_CLOCK_HZ = 61.44e6;
    static constexpr int MOST_DIVIDER = 512;

    static Description describe() {
        const RangeList frequencies{{42e6, 6008e6}}, widths{{200e3, 56e6}};
        const Side tx{{{"PGA", {0, 89.75, 0.25}, 0}}, {"TX/RX"}, frequencies, {}, widths, "TX/RX", 100e6, 2e6, 56e6};
        const Side rx{{{"PGA", {0, 76, 1}, 0}}, {"TX/RX", "RX2"}, frequencies, {}, widths, "RX2", 100e6, 2e6, 56e6, true};
        return {"b200", "B210", {2, 2}, {tx, rx}, true, true, {"spp", "WIRE", "peak"}, {}};
    }

    double clock_hz = 16e6;
};

} // namespace uhd
