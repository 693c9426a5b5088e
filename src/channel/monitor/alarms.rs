//! The alarms that one snapshot shows, each with its advice. `docs/troubleshooting.md` says more of each.

use moofcast_ingest::{ActiveInput, Fault};
use moofcast_publisher::FailureCause;

use super::snapshot::Snapshot;
use crate::channel::status::Alarm;

// The kinds of alarm that other code raises or looks for.
pub(crate) const RELOAD_ALARM: &str = "reload";
pub(crate) const RESTART_ALARM: &str = "restart";
pub(super) const INPUT_ALARM: &str = "input";
pub(super) const SLATE_ALARM: &str = "slate";
pub(super) const STUCK_ALARM: &str = "stuck";

pub(super) fn detect(snapshot: &Snapshot) -> Vec<Alarm> {
    let mut alarms = Vec::new();
    if let Err(cause) = snapshot.health() {
        let advice = "Restart the channel; under systemd the watchdog will. The spool is kept.";
        alarms.push(Alarm::critical(STUCK_ALARM, cause, advice));
    }
    add_delivery_alarms(snapshot, &mut alarms);
    add_ingest_alarms(&snapshot.ingest, &mut alarms);
    add_composition_alarms(&snapshot.publisher, &mut alarms);
    if let Some(message) = &snapshot.long_segment_alarm {
        alarms.push(Alarm::warning("long_segment", message, "Have the source send keyframes more often."));
    }
    alarms
}

fn add_delivery_alarms(snapshot: &Snapshot, alarms: &mut Vec<Alarm>) {
    for origin in &snapshot.publisher.origins {
        let Some(fault) = &origin.fault else { continue };
        let message = format!("origin {}: {fault}", origin.name);
        let alarm = Alarm::warning("origin", message, origin_advice(fault.cause)).about(&origin.name);
        alarms.push(alarm.critical_if(snapshot.live_origin_count() == 0));
    }
    if let Some(error) = &snapshot.publisher.spool.disk_error {
        let advice = "Free space on the disk, or repair it. Until then, a restart loses the backlog.";
        alarms.push(Alarm::warning("spool_disk", error, advice));
    }
}

fn add_ingest_alarms(ingest: &moofcast_ingest::Status, alarms: &mut Vec<Alarm>) {
    let is_slate_on_air = ingest.on_air == Some(ActiveInput::Slate);
    let is_slate_pinned = ingest.pinned == Some(ActiveInput::Slate);
    if is_slate_on_air {
        let advice = match ingest.pinned {
            Some(_) => "Choose Automatic to go back to the best input.",
            None => "The channel leaves it by itself when an input is back.",
        };
        alarms.push(Alarm::warning(SLATE_ALARM, "the slate is on air", advice).critical_if(!is_slate_pinned));
    } else {
        // These are not raised for the slate, which is frozen and silent by design.
        for alarm in &ingest.signal.alarms {
            let advice = match alarm.kind {
                Fault::Black | Fault::Frozen => "Check the video at the source, or switch to the backup.",
                Fault::Silence => "Check the audio at the source, or switch to the backup.",
            };
            alarms.push(Alarm::warning(alarm.kind.name(), alarm, advice).about(&alarm.track));
        }
    }

    let needs_an_input = (ingest.on_air.is_none() || is_slate_on_air) && !is_slate_pinned;
    for input in ingest.inputs.iter().filter(|input| !input.up || input.error.is_some()) {
        let message = format!("input {}: {}", input.name, input.error.as_deref().unwrap_or("no signal"));
        let advice = "Check that the source is sending, and its link. The channel keeps trying.";
        alarms
            .push(Alarm::warning(INPUT_ALARM, message, advice).about(input.name).critical_if(needs_an_input));
    }

    if let Some(behind) = ingest.clock_behind {
        let message = format!("the machine's clock is {:.0} s behind the channel's time", behind.seconds());
        let advice = "If the machine's clock is wrong, set it. If it is right, restart the channel with --new-timeline.";
        alarms.push(Alarm::warning("clock", message, advice));
    }
}

fn add_composition_alarms(publisher: &moofcast_publisher::PublisherStatus, alarms: &mut Vec<Alarm>) {
    // An origin that is down has an alarm already.
    for origin in publisher.origins.iter().filter(|origin| origin.up) {
        let Some(error) = &origin.composition_error else { continue };
        let message = format!("origin {} did not take {error}", origin.name);
        let advice = "Viewers there may see an old layout. Let the origin take this kind and size of file.";
        alarms.push(Alarm::warning("composition", message, advice).about(&origin.name));
    }
}

fn origin_advice(cause: FailureCause) -> &'static str {
    match cause {
        FailureCause::Name => "Check the origin's host name, and DNS. Its segments wait in the spool.",
        FailureCause::Connection => {
            "Check that the origin is running, and the network. Its segments wait in the spool."
        }
        FailureCause::Timeout => "Check the origin's load, and the network. Its segments wait in the spool.",
        FailureCause::Unavailable | FailureCause::Server => {
            "Look at the origin's own log. Its segments wait in the spool."
        }
        FailureCause::Certificate => {
            "This will not heal by itself: renew the certificate or fix the origin's ca, and reload."
        }
        FailureCause::Credentials => "This will not heal by itself: fix the token or password, and reload.",
        FailureCause::Path => "This will not heal by itself: fix the origin's url or protocol, and reload.",
        FailureCause::Refused => "This will not heal by itself: look at the origin's log and its limits.",
    }
}
