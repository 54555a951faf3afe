// The SoapySDR driver "virtual": how its radios are found and opened.

#include <SoapySDR/Registry.hpp>

#include "like/hackrf.hpp"
#include "like/lime.hpp"
#include "like/pluto.hpp"
#include "like/sdrplay.hpp"
#include "like/uhd.hpp"

namespace {

struct Kind {
    KwargsList (*scan)(int index);
    SoapySDR::Device *(*make)(const Options &);
};

template <typename Device>
constexpr Kind KIND{Device::scan, [](const Options &options) -> SoapySDR::Device * { return new Device(options); }};

Kind kind_of(const Options &options) {
    const std::map<std::string, Kind> kinds{
        {"", KIND<VirtualRadio>},
        {"hackrf", KIND<hackrf::Device>},
        {"lime", KIND<lime::Device>},
        {"pluto", KIND<pluto::Device>},
        {"sdrplay", KIND<sdrplay::Device>},
        {"uhd", KIND<uhd::Device>},
    };
    const auto found = kinds.find(options.text("like"));
    if (found == kinds.end()) throw std::runtime_error("like=" + options.text("like") + " is not hackrf, lime, pluto, sdrplay or uhd");
    return found->second;
}

// SoapySDR shares one device among all who find the same arguments, so the result repeats them.
KwargsList find_radios(const Kwargs &arguments) {
    const Options options{arguments};
    KwargsList found;
    for (int index = 0; index < options.number("radios", 1); index++)
        for (Kwargs keys : kind_of(options).scan(index)) {
            const auto differs = [&](const char *key) { return keys.count(key) && options.text(key, keys[key]) != keys[key]; };
            if (differs("serial") || differs("uri")) continue;
            keys.insert(arguments.begin(), arguments.end());
            found.push_back(keys);
        }
    return found;
}

KwargsList find_sound_card(const Kwargs &arguments) {
    return Options{arguments}.flag("sound_card") ? KwargsList{{{"label", "Virtual sound card"}}} : KwargsList{};
}

SoapySDR::Device *make(const Kwargs &arguments) { return kind_of({arguments}).make({arguments}); }

const SoapySDR::Registry radios("virtual", find_radios, make, SOAPY_SDR_ABI_VERSION);
// The real audio driver keeps its name where it is installed.
const auto sound_card = SoapySDR::Registry::listFindFunctions().count("audio")
                            ? nullptr
                            : std::make_unique<SoapySDR::Registry>("audio", find_sound_card, make, SOAPY_SDR_ABI_VERSION);

} // namespace
