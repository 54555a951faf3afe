// The SoapySDR driver "virtual": the device, its settings, and how it is found.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Logger.hpp>
#include <SoapySDR/Registry.hpp>
#include <map>
#include <memory>

#include "receive_stream.hpp"
#include "transmit_stream.hpp"

namespace {

using SoapySDR::Kwargs, SoapySDR::KwargsList, SoapySDR::Range, SoapySDR::RangeList;
using Names = std::vector<std::string>;

class VirtualRadio : public SoapySDR::Device {
public:
    explicit VirtualRadio(const Kwargs &arguments) : radio(Options{arguments}) {
        SoapySDR::log(SOAPY_SDR_INFO, "the virtual radio is open");
        apply_gains(TX);
    }

    std::string getDriverKey() const override { return "virtual"; }
    std::string getHardwareKey() const override { return "virtual"; }
    size_t getNumChannels(int way) const override {
        return way == SOAPY_SDR_TX && options.flag("receive_only") ? 0 : options.number("channels", 1) < 2 ? 1 : 2;
    }
    bool getFullDuplex(int, size_t) const override { return !options.flag("half_duplex"); }
    bool hasHardwareTime(const std::string &) const override { return true; }
    long long getHardwareTime(const std::string &) const override { return radio.clock_seconds() * 1e9; }

    Names listAntennas(int, size_t) const override { return {"A", "B"}; }
    std::string getAntenna(int way, size_t) const override { return sides[way].antenna; }
    void setAntenna(int way, size_t, const std::string &name) override {
        radio.log(way, "antenna", sides[way].antenna = name);
    }

    Names listGains(int, size_t) const override { return {"LNA", "VGA"}; }
    Range getGainRange(int, size_t, const std::string &) const override { return {0, 30}; }
    double getGain(int way, size_t, const std::string &name) const override { return sides[way].gains_db.at(name); }
    void setGain(int way, size_t, const std::string &name, double gain_db) override {
        radio.log(way, "gain", name, sides[way].gains_db.at(name) = gain_db);
        apply_gains(way);
    }

    RangeList getFrequencyRange(int, size_t) const override { return {{1e6, 6e9}}; }
    double getFrequency(int way, size_t) const override { return radio.tuning(way).frequency_hz; }
    void setFrequency(int way, size_t, double frequency_hz, const Kwargs &) override {
        radio.set_frequency(way, frequency_hz);
    }

    RangeList getSampleRateRange(int, size_t) const override {
        RangeList rates;
        std::istringstream list(options.text("rates"));
        for (std::string rate; std::getline(list, rate, '/');) rates.emplace_back(std::stod(rate), std::stod(rate));
        return rates.empty() ? RangeList{{1e3, 20e6}} : rates;
    }
    double getSampleRate(int way, size_t) const override { return radio.tuning(way).rate; }
    void setSampleRate(int way, size_t, double rate) override {
        radio.set_rate(way, options.number("true_rate", rate));
    }

    RangeList getBandwidthRange(int, size_t) const override { return {{1e3, 40e6}}; }
    double getBandwidth(int way, size_t) const override { return sides[way].bandwidth_hz; }
    void setBandwidth(int way, size_t, double width_hz) override {
        radio.log(way, "bandwidth", sides[way].bandwidth_hz = width_hz);
    }

    SoapySDR::ArgInfoList getSettingInfo() const override {
        return {logged("biasTee", SoapySDR::ArgInfo::BOOL), logged("note", SoapySDR::ArgInfo::STRING)};
    }
    void writeSetting(const std::string &key, const std::string &value) override { options.log("setting", key, value); }

    Names getStreamFormats(int, size_t) const override { return {format()}; }
    std::string getNativeStreamFormat(int, size_t, double &full_scale) const override {
        full_scale = format() == "CS16" ? Q11_FULL_SCALE : 1;
        return format();
    }

    SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override {
        return {logged("buffers", SoapySDR::ArgInfo::INT), logged("note", SoapySDR::ArgInfo::STRING)};
    }

    SoapySDR::Stream *setupStream(int way, const std::string &wanted, const std::vector<size_t> &asked, const Kwargs &arguments) override {
        const auto channels = asked.empty() ? std::vector<size_t>{0} : asked;
        if (wanted != format()) throw std::runtime_error("the only format is " + format());
        if (channels.size() > CHANNELS || *std::max_element(channels.begin(), channels.end()) >= getNumChannels(way))
            throw std::runtime_error("there is no such channel");
        if (way == SOAPY_SDR_RX ? bool(receiver) : bool(transmitter)) throw std::runtime_error("the stream is in use");
        if (options.flag("half_duplex") && (receiver || transmitter)) throw std::runtime_error("the radio is half duplex");
        for (const auto &[key, value] : arguments) options.log("stream_arg", key, value);
        if (way == SOAPY_SDR_RX) receiver = std::make_unique<ReceiveStream>(radio, channels, mtu(), wanted == "CS16");
        else transmitter = std::make_unique<TransmitStream>(radio, channels, mtu(), wanted == "CS16");
        return reinterpret_cast<SoapySDR::Stream *>(&sides[way]);
    }

    void closeStream(SoapySDR::Stream *stream) override {
        deactivateStream(stream, 0, 0);
        if (receives(stream)) receiver.reset();
        else transmitter.reset();
    }

    size_t getStreamMTU(SoapySDR::Stream *) const override { return mtu(); }

    int activateStream(SoapySDR::Stream *stream, int flags, long long time_ns, size_t) override {
        const bool is_timed = flags & SOAPY_SDR_HAS_TIME;
        if (options.flag("timed_start") && !is_timed) return SOAPY_SDR_STREAM_ERROR;
        if (receives(stream)) receiver->start(is_timed ? time_ns * 1e-9 : radio.clock_seconds());
        else transmitter->start();
        return 0;
    }

    int deactivateStream(SoapySDR::Stream *stream, int, long long) override {
        if (receives(stream)) receiver->stop();
        else transmitter->stop();
        return 0;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t count, int &flags, long long &time_ns, long timeout_us) override {
        return receiver->read(buffers, count, flags, time_ns, timeout_us * 1e-6);
    }

    int writeStream(SoapySDR::Stream *, const void *const *buffers, size_t count, int &flags, long long, long timeout_us) override {
        return transmitter->write(buffers, count, flags, timeout_us * 1e-6);
    }

    int readStreamStatus(SoapySDR::Stream *stream, size_t &, int &, long long &, long timeout_us) override {
        return receives(stream) ? SOAPY_SDR_NOT_SUPPORTED : transmitter->status(timeout_us * 1e-6);
    }

private:
    // The channels of one direction share their settings.
    struct Side {
        double bandwidth_hz = 40e6;
        std::string antenna = "A";
        std::map<std::string, double> gains_db{{"LNA", 0}, {"VGA", 0}};
    };

    static SoapySDR::ArgInfo logged(const char *key, SoapySDR::ArgInfo::Type type) {
        SoapySDR::ArgInfo info;
        info.key = key;
        info.type = type;
        info.description = "Only written to the log";
        return info;
    }

    void apply_gains(int way) {
        const double sum_db = sides[way].gains_db["LNA"] + sides[way].gains_db["VGA"];
        for (size_t channel = 0; channel < CHANNELS; channel++) radio.set_gain(way, channel, sum_db - (way == TX ? 60 : 0));
    }

    bool receives(SoapySDR::Stream *stream) const { return static_cast<const void *>(stream) == &sides[SOAPY_SDR_RX]; }
    std::string format() const { return options.text("format") == "CS16" ? "CS16" : "CF32"; }
    int64_t mtu() const { return std::clamp(options.number("mtu", 4096), 1.0, 262144.0); }

    Radio radio;
    const Options &options = radio.options;
    Side sides[2];
    std::unique_ptr<ReceiveStream> receiver;
    std::unique_ptr<TransmitStream> transmitter;
};

// SoapySDR shares one device among all who find the same arguments, so the result repeats them.
KwargsList find_radios(const Kwargs &arguments) {
    const Options options{arguments};
    KwargsList found;
    for (int index = 0; index < options.number("radios", 1); index++) {
        const std::string serial = std::to_string(index);
        if (options.text("serial", serial) != serial) continue;
        found.push_back(arguments);
        found.back()["serial"] = serial;
        found.back()["label"] = "Virtual radio " + serial;
    }
    return found;
}

KwargsList find_sound_card(const Kwargs &arguments) {
    return Options{arguments}.flag("sound_card") ? KwargsList{{{"label", "Virtual sound card"}}} : KwargsList{};
}

SoapySDR::Device *make(const Kwargs &arguments) { return new VirtualRadio(arguments); }

const SoapySDR::Registry radios("virtual", find_radios, make, SOAPY_SDR_ABI_VERSION);
// The real audio driver keeps its name where it is installed.
const auto sound_card = SoapySDR::Registry::listFindFunctions().count("audio")
                            ? nullptr
                            : std::make_unique<SoapySDR::Registry>("audio", find_sound_card, make, SOAPY_SDR_ABI_VERSION);

} // namespace
