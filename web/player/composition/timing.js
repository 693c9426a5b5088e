// When each command is active, following the timing model of SMIL 3.0. Pure: no DOM, network or clock.
// Times are in seconds on the program clock, and ids are in lower case.

/**
 * @typedef {{ offset: number } | { ofDay: number } | { at: number } | { id: string, event: string, delay: number }} TimeValue
 * @typedef {{ id: string, event: string, time: number }} PageEvent A DOM event, on either screen.
 * @typedef {{ begin: number, end: number }} Interval
 * @typedef {{ url: string, type: string }} MediaSrc
 * @typedef {{ sources: MediaSrc[], clipBegin: number, clipEnd: number }} Clips
 */
/**
 * @typedef {object} TimedCommand
 * @property {string} kind
 * @property {string} [id]
 * @property {string} [target] The element that it acts on.
 * @property {TimedCommand} [view] What its offsets count from, and what it ends with.
 * @property {TimeValue[]} begin
 * @property {TimeValue[]} end
 * @property {number} [dur]
 * @property {TimeValue} [expiry]
 * @property {number} since When the channel received it. It has no effect on a viewer who is behind that time.
 * @property {number} timeBase What its offsets count from, if it has no view.
 */

const DAY = 86_400;
const UNITS = { ms: 0.001, "": 1, s: 1, min: 60, h: 3600 };
/** Lists of times that refer to other lists would otherwise grow exponentially. */
const MAX_TIMES = 128;

/** @param {string} text As in `1.5s` or `2min`. */
function parseTimecount(text) {
  const [, digits, unit = ""] = /^\+?(\d+(?:\.\d+)?|\.\d+)(ms|s|min|h)?$/.exec(text.toLowerCase()) ?? [];
  return Number(digits) * UNITS[/** @type {keyof UNITS} */ (unit)];
}

/**
 * A `dur` or a clip's offset, in which `01:30` is a minute and a half.
 * @param {string} text
 */
export function parseDuration(text) {
  const parts = text.replace(/^npt=/, "").split(":");
  const length = parts.reduce((sum, part) => sum * 60 + parseTimecount(part), 0);
  return Number.isNaN(length) ? undefined : length;
}

/**
 * @param {string} word
 * @returns {TimeValue | undefined}
 */
function parseTimeValue(word) {
  const text = word.replace(/^wallclock\((.*)\)$/, "$1");
  const [, id, event, delay = "0"] = /^([\p{L}_][^+]*)\.([a-z]+?)(?:event)?(?:\+(.+))?$/u.exec(text.toLowerCase()) ?? [];
  const zoned = /(Z|[+-]\d\d:\d\d)$/.test(text) ? text : `${text}Z`;
  /** @type {TimeValue} */
  let value;
  if (id) {
    value = { id, event, delay: parseTimecount(delay) };
  } else if (/^\d{4}-/.test(text)) {
    value = { at: Date.parse(zoned) / 1000 };
  } else if (text.includes(":")) {
    // On the epoch's second day, no time zone makes the result negative.
    value = { ofDay: (Date.parse(`1970-01-02T${zoned.replace(/^\d:/, "0$&")}`) / 1000) % DAY };
  } else {
    value = { offset: parseTimecount(text) };
  }
  return Object.values(value).some(Number.isNaN) ? undefined : value;
}

/**
 * A `begin` or `end` list. A word that is not a time, such as `indefinite`, becomes a time that never comes.
 * @param {string} text
 * @returns {TimeValue[]}
 */
export function parseTimeValues(text) {
  const words = text.replace(/\s*\+\s*/g, "+").split(/[\s;]+/);
  return words.filter(Boolean).map((word) => parseTimeValue(word) ?? { at: Infinity });
}

/**
 * The source and position that a source list plays at `elapsed` seconds after its begin. Each source is clipped.
 * Past the end there is no source, and `length` is the duration of the whole list.
 * @param {Clips} clips
 * @param {number} elapsed
 * @param {(url: string) => number | undefined} durationOf `undefined` while that is unknown.
 */
export function clipAt({ sources, clipBegin, clipEnd }, elapsed, durationOf) {
  let start = 0;
  for (const source of sources) {
    const length = Math.max(0, Math.min(durationOf(source.url) ?? Infinity, clipEnd) - clipBegin);
    if (elapsed < start + length) return { source, position: clipBegin + elapsed - start, length: Infinity };
    start += length;
  }
  return { source: undefined, position: clipBegin, length: start };
}

/**
 * The command that a name means: the one with that id, or else a `MediaSync` for that element; of several,
 * the last that came before. `packager/src/composition/dependencies.rs` agrees.
 * @param {TimedCommand[]} commands
 * @param {string} name
 * @param {TimedCommand} from
 */
function resolveName(commands, name, from) {
  const named = commands.find(({ id }) => id === name);
  if (named) return named;
  const plays = (/** @type {TimedCommand} */ other) => other.kind === "media" && other.target === name;
  const playsInSameVersion = (/** @type {TimedCommand} */ other) => plays(other) && other.since === from.since;
  const index = commands.indexOf(from);
  return (
    commands.slice(0, index).findLast(playsInSameVersion) ??
    commands.slice(index + 1).find(playsInSameVersion) ??
    commands.findLast((other) => plays(other) && other.since < from.since) ??
    commands.find(plays)
  );
}

/** @param {number[]} times */
function sortTimes(times) {
  return [...new Set(times)].filter(Number.isFinite).sort((a, b) => a - b).slice(-MAX_TIMES);
}

/**
 * That time on the day of `timeBase`, or on the next day if it is over twelve hours past or before `earliest`.
 * @param {number} ofDay
 * @param {number} timeBase
 * @param {number} earliest
 */
function resolveTimeOfDay(ofDay, timeBase, earliest) {
  const today = Math.floor(timeBase / DAY) * DAY + ofDay;
  return today < Math.max(timeBase - DAY / 2, earliest) ? today + DAY : today;
}

/**
 * Caches each result. A call that depends on its own result gets an empty list, which breaks circular references.
 * @template T
 * @param {(command: TimedCommand) => T[]} find
 */
function memoise(find) {
  /** @type {Map<TimedCommand, T[]>} */
  const known = new Map();
  return (/** @type {TimedCommand} */ command) => {
    if (!known.has(command)) {
      known.set(command, []);
      known.set(command, find(command));
    }
    return known.get(command) ?? [];
  };
}

/**
 * Every interval of every command, past and future. A further begin restarts a command.
 * @template {TimedCommand} T
 * @param {T[]} commands
 * @param {PageEvent[]} events
 * @param {(command: T) => number} implicitDuration How long it lasts if it is given no end.
 * @returns {Map<T, Interval[]>}
 */
export function resolveIntervals(commands, events, implicitDuration) {
  /**
   * @param {TimedCommand} command
   * @param {TimeValue} value
   * @param {number} [earliest]
   * @returns {number[]}
   */
  function resolveTimes(command, value, earliest = -Infinity) {
    if ("at" in value) return [value.at];
    if ("ofDay" in value) return [resolveTimeOfDay(value.ofDay, command.timeBase, earliest)];
    if ("offset" in value) return (command.view ? begins(command.view) : [command.timeBase]).map((time) => time + value.offset);
    if (value.event !== "begin" && value.event !== "end") {
      const matching = events.filter(({ id, event, time }) => id === value.id && event === value.event && time >= command.since);
      return matching.map(({ time }) => time + value.delay);
    }
    const other = resolveName(commands, value.id, command);
    if (!other) return [];
    const times = value.event === "begin" ? begins(other) : withinView(other).map(({ end }) => end);
    return times.map((time) => time + value.delay);
  }

  /** @param {TimedCommand} command */
  const expiryOf = (command) => (command.expiry ? Math.min(...resolveTimes({ ...command, view: undefined }, command.expiry)) : Infinity);

  /** @type {(command: TimedCommand) => number[]} */
  const begins = memoise((command) => {
    const values = command.begin.length > 0 ? command.begin : [{ offset: 0 }];
    const viewBegin = command.view ? (begins(command.view)[0] ?? Infinity) : -Infinity;
    // An event before its view has begun is lost; any other time waits for the view.
    const times = values.flatMap((value) => resolveTimes(command, value).filter((time) => time >= viewBegin || !isEvent(value)));
    return sortTimes(times.map((time) => Math.max(time, viewBegin))).filter((time) => time < expiryOf(command));
  });

  /** @type {(command: TimedCommand) => Interval[]} */
  const ownIntervals = memoise((command) => {
    const starts = begins(command);
    const ends = sortTimes(command.end.flatMap((value) => resolveTimes(command, value, starts[0])));
    const isEndUnresolved = command.end.some((value) => "id" in value || ("at" in value && value.at === Infinity));
    const isOpenEnded = command.end.length === 0 || isEndUnresolved;
    // An event in both lists toggles the command: when it ends an interval, it does not also begin the next.
    const isToggle = command.begin.some((value) => isEventIn(value, command.end));
    const length = command.dur ?? (command.end.length > 0 ? Infinity : implicitDuration(/** @type {T} */ (command)));
    /** @type {Interval[]} */
    const intervals = [];
    for (const begin of starts) {
      const last = intervals.at(-1);
      if (isToggle && last?.end === begin && ends.includes(begin)) continue;
      const end = ends.find((time) => time > begin) ?? (isOpenEnded ? Infinity : begin);
      if (last) last.end = Math.min(last.end, begin);
      intervals.push({ begin, end: Math.min(end, begin + length, expiryOf(command)) });
    }
    return intervals;
  });

  /**
   * @param {TimedCommand} command
   * @returns {Interval[]}
   */
  function withinView(command) {
    const own = ownIntervals(command);
    const viewIntervals = command.view ? ownIntervals(command.view) : [];
    // While a view that ends with this area is being resolved, it has no intervals yet.
    if (viewIntervals.length === 0) return own;
    return viewIntervals.flatMap((outer) =>
      own.filter(({ begin }) => outer.begin <= begin && begin < outer.end).map(({ begin, end }) => ({ begin, end: Math.min(end, outer.end) })),
    );
  }

  // Resolve views first, so that none is first needed while one of its own areas is being resolved.
  for (const command of commands) {
    if (!command.view) ownIntervals(command);
  }
  return new Map(commands.map((command) => [command, withinView(command)]));
}

/**
 * @param {TimeValue} value
 * @returns {value is { id: string, event: string, delay: number }}
 */
export function isEvent(value) {
  return "id" in value && value.event !== "begin" && value.event !== "end";
}

/**
 * @param {TimeValue} value
 * @param {TimeValue[]} others
 */
function isEventIn(value, others) {
  return isEvent(value) && others.some((other) => isEvent(other) && other.id === value.id && other.event === value.event);
}
