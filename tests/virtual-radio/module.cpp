// The SoapySDR driver "virtual": the device, its settings, and how it is found.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Logger.hpp>
#include <SoapySDR/Registry.hpp>
#include <map>
#include <memory>

#include "receiver.hpp"
#include "transmitter.hpp"

namespace {

using SoapySDR::Kwargs, SoapySDR::KwargsList, SoapySDR::Range, SoapySDR::RangeList, SoapySDR::Stream;
using Names = std::vector<std::string>;

class VirtualRadio : public SoapySDR::Device {
public:
    explicit VirtualRadio(const Kwargs &arguments) : options{arguments} {
        SoapySDR::log(SOAPY_SDR_INFO, "the virtual radio is open");
        options.log("opened");
    }

    ~VirtualRadio() override { options.log("closed"); }

    std::string getDriverKey() const override { return "virtual"; }
    std::string getHardwareKey() const override { return "virtual"; }
    size_t getNumChannels(int way) const override {
        return way == SOAPY_SDR_TX && options.flag("receive_only") ? 0 : options.number("channels", 1) < 2 ? 1 : 2;
    }
    bool getFullDuplex(int, size_t) const override { return !options.flag("half_duplex"); }
    bool hasHardwareTime(const std::string &) const override { return true; }
    long long getHardwareTime(const std::string &) const override { return now_seconds() * 1e9; }

    Names listAntennas(int, size_t) const override { return {"A", "B"}; }
    std::string getAntenna(int way, size_t) const override { return sides[way].antenna; }
    void setAntenna(int way, size_t, const std::string &name) override {
        options.log(word(way), "antenna", sides[way].antenna = name);
    }

    Names listGains(int, size_t) const override { return {"LNA", "VGA"}; }
    Range getGainRange(int, size_t, const std::string &) const override { return {0, 30}; }
    double getGain(int way, size_t, const std::string &name) const override { return sides[way].gains_db.at(name); }
    void setGain(int way, size_t, const std::string &name, double gain_db) override {
        options.log(word(way), "gain", name, sides[way].gains_db.at(name) = gain_db);
    }

    RangeList getFrequencyRange(int, size_t) const override { return {{1e6, 6e9}}; }
    double getFrequency(int way, size_t) const override { return sides[way].tuning.frequency_hz; }
    void setFrequency(int way, size_t, double frequency_hz, const Kwargs &) override {
        options.log(word(way), "frequency", sides[way].tuning.frequency_hz = frequency_hz);
    }

    RangeList getSampleRateRange(int, size_t) const override {
        RangeList rates;
        std::istringstream list(options.text("rates"));
        for (std::string rate; std::getline(list, rate, '/');) rates.emplace_back(std::stod(rate), std::stod(rate));
        return rates.empty() ? RangeList{{1e3, 20e6}} : rates;
    }
    double getSampleRate(int way, size_t) const override { return sides[way].tuning.rate; }
    void setSampleRate(int way, size_t, double rate) override {
        options.log(word(way), "rate", sides[way].tuning.rate = options.number("true_rate", rate));
    }

    RangeList getBandwidthRange(int, size_t) const override { return {{1e3, 40e6}}; }
    double getBandwidth(int way, size_t) const override { return sides[way].bandwidth_hz; }
    void setBandwidth(int way, size_t, double width_hz) override {
        options.log(word(way), "bandwidth", sides[way].bandwidth_hz = width_hz);
    }

    SoapySDR::ArgInfoList getSettingInfo() const override {
        SoapySDR::ArgInfo bias, note;
        bias.key = "biasTee";
        bias.type = SoapySDR::ArgInfo::BOOL;
        note.key = "note";
        note.type = SoapySDR::ArgInfo::STRING;
        bias.description = note.description = "Only written to the log";
        return {bias, note};
    }
    void writeSetting(const std::string &key, const std::string &value) override { options.log("setting", key, value); }

    Names getStreamFormats(int, size_t) const override { return {format()}; }
    std::string getNativeStreamFormat(int, size_t, double &full_scale) const override {
        full_scale = format() == "CS16" ? CS16_FULL_SCALE : 1;
        return format();
    }

    Stream *setupStream(int way, const std::string &wanted, const std::vector<size_t> &asked, const Kwargs &) override {
        const auto channels = asked.empty() ? std::vector<size_t>{0} : asked;
        if (wanted != format()) throw std::runtime_error("the only format is " + format());
        if (channels.size() > CHANNELS || *std::max_element(channels.begin(), channels.end()) >= getNumChannels(way))
            throw std::runtime_error("there is no such channel");
        if (way == SOAPY_SDR_RX ? bool(receiver) : bool(transmitter)) throw std::runtime_error("the stream is in use");
        if (options.flag("half_duplex") && (receiver || transmitter)) throw std::runtime_error("the radio is half duplex");
        if (way == SOAPY_SDR_RX) receiver = std::make_unique<Receiver>(options, channels, mtu(), wanted == "CS16");
        else transmitter = std::make_unique<Transmitter>(options, channels, mtu(), wanted == "CS16");
        return reinterpret_cast<Stream *>(&sides[way]);
    }

    void closeStream(Stream *stream) override {
        deactivateStream(stream, 0, 0);
        if (receives(stream)) receiver.reset();
        else transmitter.reset();
    }

    size_t getStreamMTU(Stream *) const override { return mtu(); }

    int activateStream(Stream *stream, int flags, long long time_ns, size_t) override {
        const bool is_timed = flags & SOAPY_SDR_HAS_TIME;
        if (options.flag("timed_start") && !is_timed) return SOAPY_SDR_STREAM_ERROR;
        if (receives(stream)) receiver->start(sides[SOAPY_SDR_RX].tuning, is_timed ? time_ns * 1e-9 : now_seconds());
        else transmitter->start(sides[SOAPY_SDR_TX].tuning);
        return 0;
    }

    int deactivateStream(Stream *stream, int, long long) override {
        if (receives(stream)) receiver->stop();
        else transmitter->stop();
        return 0;
    }

    int readStream(Stream *, void *const *buffers, size_t count, int &flags, long long &, long timeout_us) override {
        flags = 0;
        return receiver->read(buffers, count, timeout_us * 1e-6);
    }

    int writeStream(Stream *, const void *const *buffers, size_t count, int &flags, long long, long timeout_us) override {
        return transmitter->write(buffers, count, flags, timeout_us * 1e-6);
    }

    int readStreamStatus(Stream *stream, size_t &, int &, long long &, long timeout_us) override {
        return receives(stream) ? SOAPY_SDR_NOT_SUPPORTED : transmitter->status(timeout_us * 1e-6);
    }

private:
    // The channels of one direction share their settings.
    struct Side {
        Tuning tuning;
        double bandwidth_hz = 40e6;
        std::string antenna = "A";
        std::map<std::string, double> gains_db{{"LNA", 0}, {"VGA", 0}};
    };

    static const char *word(int way) { return way == SOAPY_SDR_RX ? "rx" : "tx"; }
    bool receives(Stream *stream) const { return static_cast<const void *>(stream) == &sides[SOAPY_SDR_RX]; }
    std::string format() const { return options.text("format") == "CS16" ? "CS16" : "CF32"; }
    int64_t mtu() const { return std::clamp(options.number("mtu", 4096), 1.0, 262144.0); }

    const Options options;
    Side sides[2];
    std::unique_ptr<Receiver> receiver;
    std::unique_ptr<Transmitter> transmitter;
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
