// A HackRF One under SoapyHackRF after 0.3.4, which leaves the choice of filter to libhackrf.
#pragma once

#include "../device.hpp"
#include "../hackrf_board.hpp"

namespace hackrf {

using namespace hackrf_board;

constexpr int64_t RING_BUFFERS = 15;

// USB transfers follow each other without a pause, and one for which the ring has no whole buffer is sent as zeros.
class Transmitting : public TransmitStream {
public:
    explicit Transmitting(const Request &request) : TransmitStream(request, {TRANSFER, TRANSFER, (RING_BUFFERS + IN_FLIGHT) * TRANSFER}) {}

    int start(std::optional<double> seconds) override {
        if (is_active) return 0;
        TransmitStream::start(seconds);
        origin = transmitter.position();
        poll();
        return 0;
    }

    // A write activates the stream.
    int write(const void *const *buffers, size_t offered, int flags, long long, double timeout_seconds) override {
        start({});
        return accept(buffers, offered, mtu, flags, timeout_seconds);
    }

protected:
    void end_burst() override { transmitter.end_burst(false); }
    void note_underrun() override { flag(SOAPY_SDR_UNDERFLOW); }

    void poll() override {
        if (!is_active) return;
        const int64_t completed = (int64_t(radio.clock_seconds() * rate()) - origin) / TRANSFER;
        if (transmitter.pause_until(origin + (completed + IN_FLIGHT) * TRANSFER)) note_underrun();
    }

    void send(int64_t count) override {
        poll();
        TransmitStream::send(count);
    }

private:
    std::atomic<int64_t> origin{0};
};

class Device : public VirtualRadio {
public:
    explicit Device(const Options &options) : VirtualRadio(options, describe()) {}

    static KwargsList scan(int index) {
        const std::string serial = "57b068dc24a1c3" + std::to_string(60 + index);
        return {{{"device", "HackRF One"}, {"version", "2024.02.1"}, {"part_id", "a000cb3c00574f5e"},
                 {"serial", std::string(16, '0') + serial}, {"label", "HackRF One #" + std::to_string(index) + " " + serial}}};
    }

    // The transmitter's amplifier comes on above half of the other stage's range.
    void setGain(int way, size_t channel, double gain_db) override {
        if (way == RX) return VirtualRadio::setGain(way, channel, gain_db);
        VirtualRadio::setGain(way, channel, "AMP", gain_db >= 24 ? 14 : 0);
        VirtualRadio::setGain(way, channel, "VGA", gain_db - stage(way, "AMP").gain_db);
    }

    // A rate selects its own filter, even after a bandwidth was set, and the bandwidth that reads back does not follow.
    void setSampleRate(int way, size_t, double rate) override {
        set_rate(way, rate);
        radio.set_filter(way, filter_for_rate(rate));
    }

    void setBandwidth(int way, size_t channel, double width_hz) override {
        VirtualRadio::setBandwidth(way, channel, width_hz);
        if (width_hz > 0) radio.set_filter(way, filter_covering(width_hz));
    }

protected:
    ReceiveStream *make_receive_stream(const Request &request) override {
        return new UntimedReceiveStream(request, {TRANSFER, TRANSFER, RING_BUFFERS * TRANSFER});
    }
    TransmitStream *make_transmit_stream(const Request &request) override { return new Transmitting(request); }

private:
    static Description describe() {
        RangeList rates;
        for (double rate = 1e6; rate <= 20e6; rate += 1e6) rates.emplace_back(rate, rate);
        const Stage amplifier{"AMP", {0, 14, 14}, 0};
        const Side tx{{{"VGA", {0, 47, 1}, 0}, amplifier}, {"TX/RX"}, {{0, 7.25e9}}, rates, discrete(FILTERS_HZ), "TX/RX", 900e6, 10e6, 0};
        Side rx = tx;
        rx.stages = {{"LNA", {0, 40, 8}, 16}, amplifier, {"VGA", {0, 62, 2}, 16}};
        return {"HackRF", "HackRF One", {1, 1}, {tx, rx}, false, false, {"buffers"}, {"bias_tx"}};
    }
};

} // namespace hackrf
