//! What is wrong now, and what to do about it. `docs/troubleshooting.md` says more of each.

use moofcast_ingest::{Choice, Fault};
use moofcast_publisher::Cause;
use serde::Serialize;

use super::Reading;

#[derive(Clone, Serialize)]
pub struct Alarm {
    pub kind: &'static str,
    /// The input, track or origin that it is about.
    pub subject: Option<String>,
    pub severity: Severity,
    pub message: String,
    pub advice: &'static str,
    /// In Unix time.
    pub since: Option<f64>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// Viewers are affected, or media is being lost.
    Critical,
    Warning,
    Info,
}

impl Alarm {
    pub fn warning(kind: &'static str, message: impl ToString, advice: &'static str) -> Self {
        Self {
            kind,
            subject: None,
            severity: Severity::Warning,
            message: message.to_string(),
            advice,
            since: None,
        }
    }

    pub fn about(self, subject: impl ToString) -> Self {
        Self { subject: Some(subject.to_string()), ..self }
    }

    pub fn critical_if(self, is_critical: bool) -> Self {
        Self { severity: if is_critical { Severity::Critical } else { self.severity }, ..self }
    }

    pub fn is_same_as(&self, other: &Self) -> bool {
        (self.kind, &self.subject) == (other.kind, &other.subject)
    }
}

pub fn of(reading: &Reading) -> Vec<Alarm> {
    let mut alarms = Vec::new();
    if let Err(cause) = reading.health() {
        let advice = "Restart the channel; under systemd the watchdog will. The spool is kept.";
        alarms.push(Alarm::warning("stuck", cause, advice).critical_if(true));
    }
    of_publisher(reading, &mut alarms);
    of_ingest(&reading.ingest, &mut alarms);
    // An origin that is down has an alarm of its own.
    for origin in reading.publisher.origins.iter().filter(|origin| origin.up) {
        let advice = "Viewers there may see an old layout. Let the origin take this kind and size of file.";
        let alarm = |error| {
            Alarm::warning("composition", format!("origin {} did not take {error}", origin.name), advice)
        };
        alarms.extend(origin.composition_error.iter().map(|error| alarm(error).about(&origin.name)));
    }
    let advice = "Have the source send key frames more often.";
    alarms.extend(reading.long_segment.iter().map(|message| Alarm::warning("long_segment", message, advice)));
    alarms
}

fn of_ingest(ingest: &moofcast_ingest::Status, alarms: &mut Vec<Alarm>) {
    let is_held = ingest.pinned == Some(Choice::Slate);
    if ingest.on_air == Some(Choice::Slate) {
        let advice = match ingest.pinned {
            Some(_) => "Choose Automatic to go back to the best input.",
            None => "The channel leaves it by itself when an input is back.",
        };
        alarms.push(Alarm::warning("slate", "the slate is on air", advice).critical_if(!is_held));
    }
    // The slate is still and silent by design.
    for alarm in ingest.signal.alarms.iter().filter(|_| ingest.on_air != Some(Choice::Slate)) {
        let advice = match alarm.kind {
            Fault::Black | Fault::Frozen => "Check the picture at the source, or switch to the backup.",
            Fault::Silence => "Check the sound at the source, or switch to the backup.",
        };
        alarms.push(Alarm::warning(alarm.kind.name(), alarm, advice).about(&alarm.track));
    }
    let lacks_programme = matches!(ingest.on_air, None | Some(Choice::Slate)) && !is_held;
    for input in ingest.inputs.iter().filter(|input| !input.up || input.error.is_some()) {
        let message = format!("input {}: {}", input.name, input.error.as_deref().unwrap_or("no signal"));
        let advice = "Check that the source is sending, and its link. The channel keeps trying.";
        alarms.push(Alarm::warning("input", message, advice).about(input.name).critical_if(lacks_programme));
    }
    if let Some(behind) = ingest.clock_behind {
        let message = format!("the machine's clock is {:.0} s behind the channel's time", behind.seconds());
        alarms.push(Alarm::warning(
            "clock",
            message,
            "If the machine's clock is wrong, set it. If it is right, restart the channel with --new-timeline.",
        ));
    }
}

fn of_publisher(reading: &Reading, alarms: &mut Vec<Alarm>) {
    for origin in &reading.publisher.origins {
        let Some(fault) = &origin.fault else { continue };
        let alarm = Alarm::warning("origin", format!("origin {}: {fault}", origin.name), advice(fault.cause));
        alarms.push(alarm.about(&origin.name).critical_if(reading.origins_reached() == 0));
    }
    let advice = "Free or mend the disk. Until then, a restart loses the backlog.";
    alarms.extend(
        reading.publisher.spool.disk_error.iter().map(|error| Alarm::warning("spool_disk", error, advice)),
    );
}

fn advice(cause: Cause) -> &'static str {
    match cause {
        Cause::Name => "Check the origin's host name, and DNS. Its segments wait in the spool.",
        Cause::Connection => {
            "Check that the origin is running, and the network. Its segments wait in the spool."
        }
        Cause::Timeout => "Check the origin's load, and the network. Its segments wait in the spool.",
        Cause::Unavailable | Cause::Server => "Look at the origin's own log. Its segments wait in the spool.",
        Cause::Certificate => {
            "This will not heal by itself: renew the certificate or mend the origin's ca, and reload."
        }
        Cause::Credentials => "This will not heal by itself: mend the token or password, and reload.",
        Cause::Path => "This will not heal by itself: mend the origin's url or protocol, and reload.",
        Cause::Refused => "This will not heal by itself: look at the origin's log and its limits.",
    }
}
