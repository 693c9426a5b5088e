// When each command is in force, after SMIL 3.0. Pure: no DOM, network or clock.
// Times are in seconds on the programme's clock, and ids are in lower case.

/**
 * @typedef {{ offset: number } | { ofDay: number } | { at: number } | { id: string, event: string, delay: number }} Moment
 * @typedef {{ id: string, event: string, time: number }} Happening A DOM event, on either screen.
 * @typedef {{ begin: number, end: number }} Interval
 * @typedef {{ url: string, type: string }} Source
 * @typedef {{ sources: Source[], clipBegin: number, clipEnd: number }} Clips
 */
/**
 * @typedef {object} Timed
 * @property {string} kind
 * @property {string} [id]
 * @property {string} [target] The element that it acts on.
 * @property {Timed} [view] What its offsets count from, and what it ends with.
 * @property {Moment[]} begin
 * @property {Moment[]} end
 * @property {number} [dur]
 * @property {Moment} [expiry]
 * @property {number} since It has no effect on a viewer who is not yet this far.
 * @property {number} zero What its offsets count from, if it has no view.
 */

const DAY = 86_400;
const UNITS = { ms: 0.001, "": 1, s: 1, min: 60, h: 3600 };
/** Lists that follow lists would otherwise multiply. */
const MOST_TIMES = 128;

/** @param {string} text As in `1.5s` or `2min`. */
function parseCount(text) {
  const [, digits, unit = ""] = /^\+?(\d+(?:\.\d+)?|\.\d+)(ms|s|min|h)?$/.exec(text.toLowerCase()) ?? [];
  return Number(digits) * UNITS[/** @type {keyof UNITS} */ (unit)];
}

/**
 * A `dur` or a clip's offset, in which `01:30` is a minute and a half.
 * @param {string} text
 */
export function parseLength(text) {
  const parts = text.replace(/^npt=/, "").split(":");
  const length = parts.reduce((sum, part) => sum * 60 + parseCount(part), 0);
  return Number.isNaN(length) ? undefined : length;
}

/**
 * @param {string} word
 * @returns {Moment | undefined}
 */
function parseMoment(word) {
  const bare = word.replace(/^wallclock\((.*)\)$/, "$1");
  const zoned = /(Z|[+-]\d\d:\d\d)$/.test(bare) ? bare : `${bare}Z`;
  const [, id, event, delay = "0"] = /^([\p{L}_][^+]*)\.([a-z]+?)(?:event)?(?:\+(.+))?$/u.exec(bare.toLowerCase()) ?? [];
  const moment = id
    ? { id, event, delay: parseCount(delay) }
    : /^\d{4}-/.test(bare)
      ? { at: Date.parse(zoned) / 1000 }
      : bare.includes(":")
        ? { ofDay: Date.parse(`1970-01-02T${zoned.replace(/^\d:/, "0$&")}`) / 1000 % DAY }
        : { offset: parseCount(bare) };
  return Object.values(moment).some(Number.isNaN) ? undefined : moment;
}

/**
 * A word that is no time, such as `indefinite`, never comes.
 * @param {string} text
 * @returns {Moment[]}
 */
export function parseTimes(text) {
  const words = text.replace(/\s*\+\s*/g, "+").split(/[\s;]+/);
  return words.filter(Boolean).map((word) => parseMoment(word) ?? { at: Infinity });
}

/**
 * What a source list plays so long after its begin: nothing, once it is over. Each source is clipped.
 * @param {Clips} clips
 * @param {number} elapsed
 * @param {(url: string) => number | undefined} durationOf Nothing, while that is unknown.
 */
export function cueAt({ sources, clipBegin, clipEnd }, elapsed, durationOf) {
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
 * the last that came before. `packager/src/composition/schedule.rs` agrees.
 * @param {Timed[]} commands
 * @param {string} name
 * @param {Timed} from
 */
function meantBy(commands, name, from) {
  const named = commands.find(({ id }) => id === name);
  if (named) return named;
  const plays = (/** @type {Timed} */ other) => other.kind === "media" && other.target === name;
  const isTogether = (/** @type {Timed} */ other) => plays(other) && other.since === from.since;
  const index = commands.indexOf(from);
  return (
    commands.slice(0, index).findLast(isTogether) ??
    commands.slice(index + 1).find(isTogether) ??
    commands.findLast((other) => plays(other) && other.since < from.since) ??
    commands.find(plays)
  );
}

/** @param {number[]} times */
function inOrder(times) {
  return [...new Set(times)].filter(Number.isFinite).sort((a, b) => a - b).slice(-MOST_TIMES);
}

/**
 * Today's, unless that is over twelve hours past or before `earliest`.
 * @param {number} ofDay
 * @param {number} zero
 * @param {number} earliest
 */
function onTheDay(ofDay, zero, earliest) {
  const today = Math.floor(zero / DAY) * DAY + ofDay;
  return today < Math.max(zero - DAY / 2, earliest) ? today + DAY : today;
}

/**
 * Remembers each answer. A question that leads back to itself has none.
 * @template T
 * @param {(command: Timed) => T[]} find
 */
function once(find) {
  /** @type {Map<Timed, T[]>} */
  const known = new Map();
  return (/** @type {Timed} */ command) => {
    if (!known.has(command)) known.set(command, []).set(command, find(command));
    return known.get(command) ?? [];
  };
}

/**
 * Every interval of every command, past and to come. A begin that comes again starts it afresh.
 * @template {Timed} T
 * @param {T[]} commands
 * @param {Happening[]} happenings
 * @param {(command: T) => number} naturalLength How long it lasts if it is given no end.
 * @returns {Map<T, Interval[]>}
 */
export function schedule(commands, happenings, naturalLength) {
  /**
   * @param {Timed} command
   * @param {Moment} moment
   * @param {number} [earliest]
   * @returns {number[]}
   */
  function timesOf(command, moment, earliest = -Infinity) {
    if ("at" in moment) return [moment.at];
    if ("ofDay" in moment) return [onTheDay(moment.ofDay, command.zero, earliest)];
    if ("offset" in moment) return (command.view ? begins(command.view) : [command.zero]).map((time) => time + moment.offset);
    if (moment.event !== "begin" && moment.event !== "end") {
      const heard = happenings.filter(({ id, event, time }) => id === moment.id && event === moment.event && time >= command.since);
      return heard.map(({ time }) => time + moment.delay);
    }
    const other = meantBy(commands, moment.id, command);
    const times = !other ? [] : moment.event === "begin" ? begins(other) : withinView(other).map(({ end }) => end);
    return times.map((time) => time + moment.delay);
  }

  /** @param {Timed} command */
  const expiryOf = (command) => (command.expiry ? Math.min(...timesOf({ ...command, view: undefined }, command.expiry)) : Infinity);

  /** @type {(command: Timed) => number[]} */
  const begins = once((command) => {
    const moments = command.begin.length > 0 ? command.begin : [{ offset: 0 }];
    const opens = command.view ? (begins(command.view)[0] ?? Infinity) : -Infinity;
    // An event before its view has begun is lost; any other time waits for the view.
    const times = moments.flatMap((moment) => timesOf(command, moment).filter((time) => time >= opens || !isEvent(moment)));
    return inOrder(times.map((time) => Math.max(time, opens))).filter((time) => time < expiryOf(command));
  });

  /** @type {(command: Timed) => Interval[]} */
  const ownIntervals = once((command) => {
    const starts = begins(command);
    const ends = inOrder(command.end.flatMap((moment) => timesOf(command, moment, starts[0])));
    const mayYetEnd = command.end.some((moment) => "id" in moment || ("at" in moment && moment.at === Infinity));
    const length = command.dur ?? (command.end.length > 0 ? Infinity : naturalLength(/** @type {T} */ (command)));
    /** @type {Interval[]} */
    const intervals = [];
    for (const begin of starts) {
      const last = intervals.at(-1);
      // One event in both lists is a switch: it ends what is on, and does not also begin it again.
      if (last && last.end === begin && ends.includes(begin) && command.begin.some((moment) => isInBoth(moment, command.end))) continue;
      const end = ends.find((time) => time > begin) ?? (command.end.length === 0 || mayYetEnd ? Infinity : begin);
      if (last) last.end = Math.min(last.end, begin);
      intervals.push({ begin, end: Math.min(end, begin + length, expiryOf(command)) });
    }
    return intervals;
  });

  /**
   * @param {Timed} command
   * @returns {Interval[]}
   */
  function withinView(command) {
    const [own, ofView] = [ownIntervals(command), command.view ? ownIntervals(command.view) : []];
    // While a view that ends with this area is being worked out, it has no intervals yet.
    if (ofView.length === 0) return own;
    return ofView.flatMap((outer) =>
      own.filter(({ begin }) => outer.begin <= begin && begin < outer.end).map(({ begin, end }) => ({ begin, end: Math.min(end, outer.end) })),
    );
  }

  // Views first, so that none is asked for in the middle of one of its own areas.
  commands.filter((command) => !command.view).forEach(ownIntervals);
  return new Map(commands.map((command) => [command, withinView(command)]));
}

/**
 * @param {Moment} moment
 * @returns {moment is { id: string, event: string, delay: number }}
 */
export function isEvent(moment) {
  return "id" in moment && moment.event !== "begin" && moment.event !== "end";
}

/**
 * @param {Moment} moment
 * @param {Moment[]} others
 */
function isInBoth(moment, others) {
  return isEvent(moment) && others.some((other) => isEvent(other) && other.id === moment.id && other.event === moment.event);
}
