// An ADALM-PLUTO under SoapyPlutoSDR 0.2.2.
#pragma once

#include "../device.hpp"

namespace pluto {

constexpr int64_t KERNEL_BUFFERS = 4, TX_BUFFER = 4096;

// Calls block, whatever their timeout, and no fault is reported.
class Receiving : public UntimedReceiveStream {
public:
    Receiving(const Request &request, int64_t buffer) : UntimedReceiveStream(request, {buffer, buffer, KERNEL_BUFFERS * buffer}) {}

    int read(void *const *buffers, size_t room, int &flags, long long &time_ns, double) override {
        return is_active ? ReceiveStream::read(buffers, room, flags, time_ns, INFINITY) : 0;
    }

protected:
    bool is_overflow_an_error() override { return false; }
};

// The oscillator is powered from the stream's set-up to its close, and deactivating only pushes the last buffer.
class Transmitting : public TransmitStream {
public:
    explicit Transmitting(const Request &request) : TransmitStream(request, {TX_BUFFER, TX_BUFFER, (KERNEL_BUFFERS + 1) * TX_BUFFER}) {
        transmitter.power_on(channels);
    }

    ~Transmitting() override { transmitter.power_off(); }

    int start(std::optional<double>) override { return 0; }

    void stop() override {
        if (transmitter.waiting() > 0) end_burst();
    }

    int write(const void *const *buffers, size_t offered, int flags, long long, double) override {
        return accept(buffers, offered, TX_BUFFER - transmitter.waiting(), flags, INFINITY);
    }

    Status status(double) override { return {SOAPY_SDR_NOT_SUPPORTED}; }

protected:
    void end_burst() override { flush(TX_BUFFER); }
    void note_underrun() override {}
};

// A setting that the hardware refuses changes nothing, and the driver does not say so.
class Device : public VirtualRadio {
public:
    explicit Device(const Options &options) : VirtualRadio(reachable(options), describe()) {
        options.log("uri", options.text("uri"));
        std::ifstream memory(options.text("memory"));
        for (int way : {TX, RX}) {
            if (double gain_db; memory >> gain_db) stage(way, "PGA").gain_db = gain_db;
            apply_gains(way);
        }
    }

    // One board answers on two back ends, and the scan gives no serial number that would tie them together.
    static KwargsList scan(int index) {
        KwargsList found;
        for (const std::string &uri : uris(index))
            found.push_back({{"device", "PlutoSDR"}, {"uri", uri}, {"label", "PlutoSDR #" + std::to_string(index) + " " + uri}});
        return found;
    }

    Kwargs getHardwareInfo() const override {
        return {{"hw_serial", "104473b80a16000de6ff2000f8a6beb7" + std::to_string(10 + board(options))}, {"uri", options.text("uri")}};
    }

    void setGain(int way, size_t channel, double gain_db) override { setGain(way, channel, "PGA", gain_db); }
    void setGain(int way, size_t channel, const std::string &, double gain_db) override {
        if (sides[way].is_automatic || !covers({stage(way, "PGA").range_db}, std::trunc(gain_db))) return;
        VirtualRadio::setGain(way, channel, "PGA", std::trunc(gain_db));
        std::ofstream(options.text("memory")) << stage(TX, "PGA").gain_db << ' ' << stage(RX, "PGA").gain_db << '\n';
    }

    void setFrequency(int way, size_t channel, double frequency_hz, const Kwargs &arguments) override {
        if (covers(sides[way].frequencies, frequency_hz)) VirtualRadio::setFrequency(way, channel, std::trunc(frequency_hz), arguments);
    }

    // Both directions run from one fractional PLL. Its rate reads back cut to whole hertz, often one below the request.
    void setSampleRate(int way, size_t, double rate) override {
        if (!covers(sides[way].rates, rate = std::trunc(rate))) return;
        constexpr double LOWEST_PLL_HZ = 715e6, REFERENCE_HZ = 40e6, MODULUS = 2088960;
        const double divider = 12 * std::exp2(std::ceil(std::log2(LOWEST_PLL_HZ / 12 / rate)));
        const double actual = std::round(rate * divider * MODULUS / REFERENCE_HZ) * REFERENCE_HZ / MODULUS / divider;
        for (int each : {TX, RX}) set_rate(each, std::floor(actual));
    }

    void setBandwidth(int way, size_t, double width_hz) override { set_filter(way, std::clamp(std::trunc(width_hz), 200e3, 40e6)); }

protected:
    ReceiveStream *make_receive_stream(const Request &request) override {
        return new Receiving(request, std::exp2(std::ceil(std::log2(std::round(sides[RX].rate / 60)))));
    }
    TransmitStream *make_transmit_stream(const Request &request) override { return new Transmitting(request); }

private:
    static Names uris(int index) {
        return {"usb:1." + std::to_string(4 + index) + ".5", index == 0 ? "ip:pluto.local" : "ip:pluto-" + std::to_string(index + 1) + ".local"};
    }

    // The number of the board at the `uri`. Every network address that the scan missed reaches one further board.
    static int board(const Options &options) {
        int index = 0;
        for (; index < options.number("radios", 1); index++)
            for (const std::string &uri : uris(index))
                if (uri == options.text("uri")) return index;
        if (options.text("uri").find("ip:") != 0) throw std::runtime_error("no PlutoSDR answers at uri=" + options.text("uri"));
        return index;
    }

    static const Options &reachable(const Options &options) { return board(options), options; }

    static Description describe() {
        const RangeList frequencies{{70e6, 6e9}}, rates{{25e6 / 384, 61.44e6}};
        const RangeList widths = discrete({0.2e6, 1e6, 2e6, 3e6, 4e6, 5e6, 6e6, 7e6, 8e6, 9e6, 10e6});
        const Side tx{{{"PGA", {0, 89}, 79}}, {"A"}, frequencies, rates, widths, "A", 2.45e9, 30.72e6, 18e6};
        const Side rx{{{"PGA", {0, 73}, 71}}, {"A_BALANCED"}, frequencies, rates, widths, "A_BALANCED", 2.4e9, 30.72e6, 18e6, true};
        return {"PlutoSDR", "ADALM-PLUTO", {1, 1}, {tx, rx}, true, false, {}, {}};
    }
};

} // namespace pluto
