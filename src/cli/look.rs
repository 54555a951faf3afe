//! How a plot of curves looks: its panels, title, size and ranges.

use std::path::Path;

use clap::ValueEnum;
use kaskad_phy::settings::parse_number;

use super::points::Parsed;
use crate::plot::{Figure, Plot, Scale, Size, Spacing};
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(super) enum Panel {
    /// The frame error rate
    Fer,
    /// The bit error rate
    Ber,
    /// The payload that arrives
    Goodput,
    /// The SNR needed for the target
    Snr,
    /// The Eb/N0 needed for the target
    Ebn0,
    /// Bits/s/Hz against the SNR needed, beside capacity
    Efficiency,
}

impl Panel {
    pub(super) const RATES: [Self; 2] = [Self::Fer, Self::Ber];

    fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    /// With nothing in it yet.
    pub(super) fn plot(self, x: &Scale) -> Plot {
        let (heading, label, spacing) = match self {
            Self::Fer => ("Frame error rate", "FER", Spacing::Decades),
            Self::Ber => ("Bit error rate", "BER", Spacing::Decades),
            Self::Goodput => ("Goodput", "Goodput", Spacing::Linear),
            Self::Snr => ("SNR needed", "SNR needed (dB)", Spacing::Linear),
            Self::Ebn0 => ("Eb/N0 needed", "Eb/N0 needed (dB)", Spacing::Linear),
            Self::Efficiency => ("", "Payload (bit/s/Hz)", Spacing::Either),
        };
        Plot { heading: heading.to_owned(), x: x.clone(), y: Scale::new(label, spacing), ..Plot::default() }
    }
}

/// The range of an axis, in one panel or in all.
#[derive(Clone, Copy)]
struct Range {
    panel: Option<Panel>,
    ends: (f64, f64),
}

fn parse_range(text: &str) -> Parsed<Range> {
    let (panel, range) = text.split_once('=').map_or((None, text), |(panel, range)| (Some(panel), range));
    let panel = panel.map(|name| Panel::from_str(name.trim(), true)).transpose();
    let end = |text: &str| parse_number(text, "db").filter(|end| end.abs() < 1e30);
    let ends = range.split_once(':').and_then(|(low, high)| end(low).zip(end(high)));
    Ok(Range {
        panel: panel.map_err(|_| "before = goes a panel: fer, ber, goodput, snr, ebn0 or efficiency")?,
        ends: ends
            .filter(|(low, high)| low < high)
            .ok_or("write LOW:HIGH, such as 1e-4:1, with LOW below HIGH")?,
    })
}

#[derive(clap::Args)]
#[command(next_help_heading = "Plot")]
pub(super) struct Look {
    /// The plot's panels, with commas between them.
    #[arg(long, value_name = "LIST", value_delimiter = ',', ignore_case = true, requires = "plot")]
    panels: Vec<Panel>,
    /// The plot's title. An empty one leaves out the channel's name too.
    #[arg(long, value_name = "TEXT", requires = "plot")]
    title: Option<String>,
    /// The label of the horizontal axis.
    #[arg(long, value_name = "TEXT", requires = "plot")]
    x_label: Option<String>,
    /// The size on paper, such as 3.5x3in or 89x70mm. Labels are 8 pt in every size [default: 8 inches wide]
    #[arg(long, value_name = "WxH", requires = "plot")]
    size: Option<Size>,
    /// The range of the horizontal axis, in every panel or in one. May be repeated.
    #[arg(long, value_name = "[PANEL=]LOW:HIGH", value_parser = parse_range, allow_hyphen_values = true, requires = "plot")]
    x_range: Vec<Range>,
    /// The same for the vertical axis, such as 1e-4:1 or ber=1e-7:0.1.
    #[arg(long, value_name = "[PANEL=]LOW:HIGH", value_parser = parse_range, allow_hyphen_values = true, requires = "plot")]
    y_range: Vec<Range>,
}

impl Look {
    /// The panels that were asked for, each once, or else the `usual` ones.
    pub(super) fn panels(&self, usual: &[Panel]) -> Vec<Panel> {
        let asked = if self.panels.is_empty() { usual } else { &self.panels };
        (0..asked.len()).filter(|&at| !asked[..at].contains(&asked[at])).map(|at| asked[at]).collect()
    }

    /// Refuses a panel for which `lack` names what is missing, and a range that cannot apply.
    pub(super) fn check(&self, usual: &[Panel], lack: impl Fn(Panel) -> Option<&'static str>) -> Result<()> {
        let panels = self.panels(usual);
        let mut named = self.x_range.iter().chain(&self.y_range).filter_map(|range| range.panel);
        let reaches_zero = |panel: &&Panel| {
            Panel::RATES.contains(panel)
                && Self::range(&self.y_range, **panel).is_some_and(|(low, _)| low <= 0.0)
        };
        let problem = if let Some((panel, lack)) =
            panels.iter().find_map(|&panel| Some((panel, lack(panel)?)))
        {
            format!("the panel {} {lack}", panel.name())
        } else if let Some(panel) = named.find(|panel| !panels.contains(panel)) {
            format!("a range is given for the panel {}, which is not drawn; add it to --panels", panel.name())
        } else if let Some(panel) = panels.iter().find(reaches_zero) {
            format!(
                "the axis of {0} is logarithmic; start its --y-range above zero, such as {0}=1e-4:1",
                panel.name()
            )
        } else {
            return Ok(());
        };
        Err(Error::invalid(problem))
    }

    /// A panel's own range outranks one for all.
    fn range(ranges: &[Range], panel: Panel) -> Option<(f64, f64)> {
        let last = |panel: Option<Panel>| ranges.iter().rfind(|range| range.panel == panel);
        last(Some(panel)).or_else(|| last(None)).map(|range| range.ends)
    }

    pub(super) fn framed(&self, panel: Panel, mut plot: Plot) -> Plot {
        (plot.x.range, plot.y.range) = (Self::range(&self.x_range, panel), Self::range(&self.y_range, panel));
        plot.x.label = self.x_label.clone().unwrap_or(plot.x.label);
        plot
    }

    pub(super) fn save(&self, mut figure: Figure, path: &Path) -> Result<()> {
        if let Some(title) = &self.title {
            figure.title.clone_from(title);
            if title.trim().is_empty() {
                figure.subtitle.clear();
            }
        }
        figure.size = self.size;
        figure.save(path)
    }
}
