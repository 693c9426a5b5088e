// The parts of /api/status that the console reads. docs/openapi.json describes them.

/** @typedef {"main" | "backup" | "slate"} SourceName */
/** @typedef {"critical" | "warning" | "info"} Severity */
/** @typedef {"open" | "waiting" | "delivered" | "dropped"} DeliveryState */
/** @typedef {{ bitrate: number, last_error: { time: number, message: string } | null }} Traffic */
/** @typedef {{ kind: string, severity: Severity, message: string, advice: string, since: number }} Alarm */
/** @typedef {Traffic & { name: SourceName, uri: string, up: boolean, error: string | null }} InputStatus */
/** @typedef {{ peak_dbfs: number[], short_term_lufs: number }} Levels */
/** @typedef {{ origin: string, format: string, url: string }} PlaybackLink */

/**
 * @typedef {object} TrackStatus
 * @property {string} name
 * @property {"video" | "audio" | "text"} kind
 * @property {string} codec
 * @property {number | null} width
 * @property {number | null} height
 * @property {number} bitrate
 * @property {number} delay_seconds
 */

/**
 * @typedef {object} Delivery
 * @property {string} name
 * @property {boolean} up
 * @property {boolean} live
 * @property {object | null} fault
 * @property {number} backlog_seconds
 * @property {number | null} delay_seconds
 * @property {number} dropped_segments
 * @property {[segment: number, state: DeliveryState][]} recent
 * @typedef {Delivery & Traffic} OriginStatus
 */

/**
 * @typedef {object} Status
 * @property {string} name
 * @property {string} version
 * @property {number} time
 * @property {number} uptime_seconds
 * @property {string} state
 * @property {string} title
 * @property {string} summary
 * @property {Alarm[]} alarms
 * @property {SourceName | null} on_air
 * @property {SourceName | null} pinned
 * @property {boolean} has_slate
 * @property {boolean} needs_token
 * @property {InputStatus[]} inputs
 * @property {{ audio: Record<string, Levels> }} signal
 * @property {TrackStatus[]} tracks
 * @property {{ name: string, language: string, showing: string | null }[]} [captions]
 * @property {{ version: number, views: string[] }} composition
 * @property {{ bytes: number, seconds: number, limit_seconds: number }} spool
 * @property {OriginStatus[]} origins
 * @property {PlaybackLink[]} links
 * @property {{ time: number, severity: Severity, message: string }[]} events
 */

const STATUS_TIMEOUT_MS = 3_000;

/** @returns {Promise<Status>} */
export async function fetchStatus() {
  const response = await fetch("api/status", { signal: AbortSignal.timeout(STATUS_TIMEOUT_MS) });
  if (!response.ok) throw new Error(`status ${response.status}`);
  return response.json();
}
