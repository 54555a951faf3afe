// A LimeSDR-USB under SoapyLMS7 of LimeSuite 22.09.
#pragma once

#include "../device.hpp"

namespace lime {

constexpr Buffers BUFFERS{2040, 1020, 4 << 20};

// Timestamps count from the stream's start. A read shows an overflow only in them, and the stream's status flags it.
class Receiving : public ReceiveStream {
public:
    explicit Receiving(const Request &request) : ReceiveStream(request, BUFFERS) {}

    int start(std::optional<double> seconds) override {
        ReceiveStream::start({});
        origin = receiver.position();
        receiver.skip(seconds.value_or(0) * rate());
        return 0;
    }

    void start_again() {
        restart(radio.clock_seconds());
        origin = receiver.position();
    }

    Status status(double timeout_seconds) override { return Stream::status(timeout_seconds); }

    long long latest_ns() const { return is_active ? radio.clock_seconds() * 1e9 - nanoseconds(origin) : 0; }

protected:
    std::optional<int64_t> timestamp() const override { return receiver.position() - origin; }

    bool is_overflow_an_error() override {
        flag(SOAPY_SDR_OVERFLOW);
        return false;
    }

private:
    std::atomic<int64_t> origin{0};
};

// An underflow is flagged for every 100 ms that the queue stays dry, also between bursts, and for no shorter gap.
class Transmitting : public TransmitStream {
public:
    explicit Transmitting(const Request &request) : TransmitStream(request, BUFFERS) {}

    int start(std::optional<double> seconds) override {
        transmitter.discard();
        return TransmitStream::start(seconds);
    }

    void stop() override {
        transmitter.discard();
        is_active = false;
    }

    int write(const void *const *buffers, size_t offered, int flags, long long, double timeout_seconds) override {
        poll();
        return is_active ? accept(buffers, offered, BUFFERS.queue / 2, flags, timeout_seconds) : SOAPY_SDR_TIMEOUT;
    }

protected:
    void note_underrun() override {}

    void poll() override {
        if (!is_active || transmitter.seconds_dry() < DRY_SECONDS || now_seconds() < flagged_seconds + DRY_SECONDS) return;
        flagged_seconds = now_seconds();
        flag(SOAPY_SDR_UNDERFLOW);
    }

private:
    static constexpr double DRY_SECONDS = 0.1;

    std::atomic<double> flagged_seconds{0};
};

// The transmitter is powered for as long as the device is open, also in a program that only receives.
class Device : public VirtualRadio {
public:
    explicit Device(const Options &options) : VirtualRadio(options, describe()) { radio.transmitter.power_on({0}); }

    static KwargsList scan(int index) {
        const std::string serial = "0009072C0287" + std::to_string(3717 + index);
        return {{{"module", "FX3"}, {"media", "USB 3.0"}, {"name", "LimeSDR-USB"}, {"addr", "1d50:6108"}, {"serial", serial},
                 {"label", "LimeSDR-USB [USB 3.0] " + serial.substr(3)}}};
    }

    // The time is that of the last packet received, so it stands still without a receive stream.
    long long getHardwareTime(const std::string &) const override { return streams[RX] ? receiving().latest_ns() : 0; }

    // The overall gain is the sum of the stages, each of which takes what it can in turn.
    Range getGainRange(int way, size_t) const override { return {-12, way == TX ? 64.0 : 61.0}; }
    double getGain(int way, size_t) const override { return total_gain_db(way) + (way == TX ? 64 : 0); }
    void setGain(int way, size_t channel, double gain_db) override {
        for (const Stage &stage : sides[way].stages) {
            VirtualRadio::setGain(way, channel, stage.name, gain_db);
            gain_db -= stage.gain_db;
        }
    }

    // Both directions run from one synthesiser, which rounds down. Live streams are stopped while it changes.
    void setSampleRate(int way, size_t, double rate) override {
        if (!covers(sides[way].rates, rate)) throw std::runtime_error("the sample rate is out of range");
        for (int each : {TX, RX}) {
            set_rate(each, rate * (1 - 1e-8));
            if (!streams[each] || !streams[each]->is_active) continue;
            if (each == RX) receiving().start_again();
            else streams[TX]->start({});
            radio.log(each, "restarted");
        }
        has_rate = true;
    }

    void setBandwidth(int way, size_t, double width_hz) override {
        if (width_hz == 0) return;
        if (!covers(sides[way].widths, width_hz)) throw std::runtime_error("the bandwidth is out of range");
        set_filter(way, width_hz);
    }

    int activateStream(SoapySDR::Stream *handle, int flags, long long time_ns, size_t count) override {
        if (!has_rate) throw std::runtime_error("no sample rate has been set");
        return VirtualRadio::activateStream(handle, flags, time_ns, count);
    }

protected:
    ReceiveStream *make_receive_stream(const Request &request) override { return new Receiving(request); }
    TransmitStream *make_transmit_stream(const Request &request) override { return new Transmitting(request); }

private:
    Receiving &receiving() const { return static_cast<Receiving &>(*streams[RX]); }

    // A bandwidth of -1 means that the filter follows the rate.
    static Description describe() {
        const RangeList frequencies{{0, 3.8e9}}, rates{{100e3, 61.44e6}};
        const Side tx{{{"PAD", {0, 52}, 0}, {"IAMP", {-12, 12}, 0}},
                      {"NONE", "BAND1", "BAND2"}, frequencies, rates, {{5e6, 40e6}, {50e6, 130e6}}, "BAND1", 1.25e9, 10e6, -1};
        const Side rx{{{"TIA", {0, 12}, 9}, {"LNA", {0, 30}, 30}, {"PGA", {-12, 19}, -7}},
                      {"NONE", "LNAH", "LNAL", "LNAW", "LB1", "LB2"}, frequencies, rates, {{1.4001e6, 130e6}}, "LNAL", 1.2e9, 10e6, -1};
        return {"FX3", "LimeSDR-USB", {2, 2}, {tx, rx}, true, true, {"bufferLength", "latency", "linkFormat", "skipCal", "alignPhase"}, {}};
    }

    bool has_rate = false;
};

} // namespace lime
