//! TCP and ping over `kaskad link ofdm` at 2 MS/s on the virtual radio. It needs root, ping and iperf3.

#![allow(dead_code, reason = "it uses a part of the tests' helpers")]

#[path = "../tests/radio/bench.rs"]
mod bench;
mod common;
#[path = "../tests/radio/ends.rs"]
mod ends;
#[path = "../tests/command/support.rs"]
mod support;

use bench::Bench;
use common::report;
use ends::End;

fn main() {
    for (case, flowgraph, drop) in
        [("link", "ofdm", 0), ("link_lossy", "ofdm", 10), ("link_adaptive", "adaptive", 0)]
    {
        let bench = Bench::new(0);
        let payload =
            support::number(&bench.json(&format!("show {flowgraph}"), 0), "payload_bits_per_second");
        let [mut first, mut second] =
            [1, 2].map(|number| End::start(&bench, number, &format!("{flowgraph} --drop {drop}"), ""));
        first.reaches(2);
        let mut times = first.ping(2, "-c 21 -i 0.2");
        times.sort_by(f64::total_cmp);
        report(&format!("{case}_ping_median"), times[times.len() / 2], "ms");
        report(&format!("{case}_ping_longest"), times[times.len() - 1], "ms");
        let mut pinger = first.spawn("ping -n -c 10 -i 1 10.73.0.2");
        report(
            &format!("{case}_tcp"),
            100.0 * first.iperf(&mut second, "-t 15") / payload,
            "% of the payload rate",
        );
        support::eventually(|| pinger.child().try_wait().is_ok_and(|status| status.is_some()));
        let text = pinger.finish().text();
        let mean = text.rsplit(" = ").next().and_then(|times| times.split('/').nth(1)?.parse().ok());
        report(&format!("{case}_ping_under_load"), mean.unwrap_or(f64::NAN), "ms");
    }
}
