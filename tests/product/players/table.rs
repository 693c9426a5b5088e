//! The matrix's results, and which failures a control excuses.

use std::fmt::{self, Display, Formatter};
use std::mem::discriminant;

use super::matrix::{Fault, OriginKind};
use super::trial::{MatrixCell, Playback};

const MAX_PROBLEMS_SHOWN: usize = 12;

pub(super) struct ResultTable {
    players: Vec<&'static str>,
    cells: Vec<(OriginKind, MatrixCell)>,
    control: Vec<MatrixCell>,
    /// Failures in a group, whose players were then run alone.
    replaced: Vec<(OriginKind, MatrixCell)>,
    violations: Vec<String>,
}

impl ResultTable {
    pub(super) fn new(players: &[&'static str]) -> Self {
        Self {
            players: players.to_vec(),
            cells: Vec::new(),
            control: Vec::new(),
            replaced: Vec::new(),
            violations: Vec::new(),
        }
    }

    pub(super) fn add(&mut self, origin: OriginKind, cells: Vec<MatrixCell>) {
        self.cells.extend(cells.into_iter().map(|cell| (origin, cell)));
    }

    /// Puts a player's results alone in place of its failure in one column.
    pub(super) fn replace(
        &mut self,
        origin: OriginKind,
        player: &str,
        fault: Option<Fault>,
        alone: Vec<MatrixCell>,
    ) {
        let is_failure = |(at, cell): &mut (OriginKind, MatrixCell)| {
            *at == origin && cell.player == player && cell.fault == fault && !cell.passes()
        };
        self.replaced.extend(self.cells.extract_if(.., is_failure));
        self.add(origin, alone.into_iter().filter(|cell| cell.fault == fault).collect());
    }

    pub(super) fn add_control(&mut self, cells: Vec<MatrixCell>) {
        self.control.extend(cells);
    }

    pub(super) fn add_violations(&mut self, origin: OriginKind, faults: &[Fault], violations: Vec<String>) {
        let faults = faults.iter().map(|fault| fault.name()).collect::<Vec<_>>().join(", ");
        self.violations.extend(violations.iter().map(|rule| format!("{}, {faults}: {rule}", origin.name())));
    }

    /// Those with a failure that has no excuse yet, and that a control with this fault could excuse.
    pub(super) fn players_for_control(&self, fault: Fault) -> Vec<&'static str> {
        let needs_control = |player: &&str| {
            let mut own = self.failures().filter(|(_, cell)| cell.player == *player);
            own.any(|(origin, cell)| {
                control_fault(*origin, cell) == Some(fault) && !self.is_excused(*origin, cell)
            })
        };
        self.players.iter().copied().filter(needs_control).collect()
    }

    pub(super) fn passes(&self) -> bool {
        !self.cells.is_empty() && self.unexcused().is_empty() && self.violations.is_empty()
    }

    pub(super) fn unexcused(&self) -> Vec<(OriginKind, &'static str, Option<Fault>)> {
        let failures = self.failures().filter(|(origin, cell)| !self.is_excused(*origin, cell));
        failures.map(|(origin, cell)| (*origin, cell.player, cell.fault)).collect()
    }

    fn failures(&self) -> impl Iterator<Item = &(OriginKind, MatrixCell)> {
        self.cells.iter().filter(|(_, cell)| !cell.passes())
    }

    /// The player must have played the control, and then have failed on it in the same way.
    fn is_excused(&self, origin: OriginKind, cell: &MatrixCell) -> bool {
        let control: Vec<_> = self.control.iter().filter(|control| control.player == cell.player).collect();
        // Each run of a control gives two cells: its start, and its fault.
        let is_same = |[start, after]: &[&MatrixCell; 2]| {
            let is_same_fault = after.fault == control_fault(origin, cell);
            start.passes() && is_same_fault && discriminant(&after.playback) == discriminant(&cell.playback)
        };
        !cell.passes() && control.as_chunks().0.iter().any(is_same)
    }

    /// Of several starts, the worst is shown.
    fn cell_text(&self, origin: OriginKind, player: &str, fault: Option<Fault>) -> String {
        let badness = |cell: &MatrixCell| match cell.playback {
            Playback::Plays(seconds) | Playback::Late(seconds) => seconds,
            Playback::Stopped | Playback::OldVideo | Playback::NoCaptions => f64::INFINITY,
        };
        let cells = self.cells.iter().filter(|(at, _)| *at == origin).map(|(_, cell)| cell);
        let cells = cells.filter(|cell| cell.player == player && cell.fault == fault);
        match cells.max_by(|a, b| badness(a).total_cmp(&badness(b))) {
            Some(cell) if self.is_excused(origin, cell) => format!("limit: {}", cell.playback),
            Some(cell) if !cell.passes() => format!("FAIL: {}", cell.playback),
            Some(cell) => cell.playback.to_string(),
            None => "-".to_owned(),
        }
    }
}

/// The fault that puts the player in the same position on FFmpeg's stream, if there is one.
fn control_fault(origin: OriginKind, cell: &MatrixCell) -> Option<Fault> {
    match cell.fault? {
        Fault::Outage => Some(Fault::Outage),
        // The server restarts with the channel.
        Fault::Sigterm | Fault::Sigkill if origin == OriginKind::BuiltIn => Some(Fault::Outage),
        // A copy's slate needs a discontinuity, after which VLC 3 fetches no init segment.
        Fault::LostInput if cell.player == "vlc" => Some(Fault::LostInput),
        Fault::Sigterm | Fault::Sigkill | Fault::LostInput => None,
    }
}

fn column_name(fault: Option<Fault>) -> &'static str {
    fault.map_or("start", Fault::name)
}

impl Display for Playback {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Self::Plays(seconds) | Self::Late(seconds) => write!(f, "{seconds:.1} s"),
            Self::Stopped => f.write_str("stopped"),
            Self::OldVideo => f.write_str("old video"),
            Self::NoCaptions => f.write_str("no captions"),
        }
    }
}

impl Display for ResultTable {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        for (origin, cell) in self.failures() {
            write_cell(f, origin.name(), cell)?;
        }
        for (origin, cell) in &self.replaced {
            write_cell(f, &format!("{} (before it ran alone)", origin.name()), cell)?;
        }
        for cell in &self.control {
            write_cell(f, "control", cell)?;
        }
        let columns: Vec<_> = [None].into_iter().chain(Fault::ALL.map(Some)).collect();
        for origin in OriginKind::ALL.into_iter().filter(|kind| self.cells.iter().any(|(at, _)| at == kind)) {
            writeln!(f)?;
            write_row(f, origin.name(), columns.iter().map(|&fault| column_name(fault).to_owned()))?;
            write_row(f, "---", columns.iter().map(|_| "---".to_owned()))?;
            for player in &self.players {
                write_row(f, player, columns.iter().map(|&fault| self.cell_text(origin, player, fault)))?;
            }
        }
        writeln!(f, "\nHLS rules broken: {}", self.violations.len())?;
        self.violations.iter().try_for_each(|rule| writeln!(f, "  {rule}"))
    }
}

fn write_row(f: &mut Formatter, head: &str, texts: impl Iterator<Item = String>) -> fmt::Result {
    writeln!(f, "| {head:21} |{}", texts.map(|text| format!(" {text:18} |")).collect::<String>())
}

fn write_cell(f: &mut Formatter, stream: &str, cell: &MatrixCell) -> fmt::Result {
    writeln!(f, "{}, {stream}, {}: {}", cell.player, column_name(cell.fault), cell.playback)?;
    if cell.passes() {
        return Ok(());
    }
    // Retries differ only in their numbers.
    let mut seen = std::collections::BTreeSet::new();
    let is_new = |(_, text): &&(f64, String)| seen.insert(text.replace(|c: char| c.is_ascii_hexdigit(), ""));
    let problems: Vec<_> = cell.problems.iter().filter(is_new).collect();
    for (seconds, text) in &problems[problems.len().saturating_sub(MAX_PROBLEMS_SHOWN)..] {
        writeln!(f, "  {seconds:+5.1} s  {text:.200}")?;
    }
    Ok(())
}
