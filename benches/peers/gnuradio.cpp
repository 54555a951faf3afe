// GNU Radio's Gaussian noise source, called with no scheduler around it.
#include <vector>

#include <gnuradio/analog/noise_source.h>

#include "timing.h"

int main() {
    const auto source = gr::analog::noise_source_c::make(gr::analog::GR_GAUSSIAN, 1, 1);
    std::vector<gr_complex> samples(1 << 16);
    gr_vector_const_void_star inputs;
    gr_vector_void_star outputs{samples.data()};
    time_case("gnuradio_noise", samples.size() / 1e6, "MS/s", [&] { source->work(samples.size(), inputs, outputs); });
    double energy = 0;
    for (const gr_complex sample : samples) energy += std::norm(sample);
    require(std::abs(energy / samples.size() - 1) < 0.05, "gnuradio_noise");
}
