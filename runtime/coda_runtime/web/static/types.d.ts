// The shapes of the page's data, for `tsc`. This file is never served. docs/formats.md describes the messages.

type Library = import("./library.js").Library;
type Player = import("./player.js").Player;
type Score = import("./score.js").Score;
type Stand = import("./stand.js").Stand;
type Viewer = import("./viewer.js").Viewer;

// From the server

type Tone = "busy" | "info" | "warning" | "error";
type FollowerState = "waiting" | "tracking" | "break" | "lost";
type Sign = "doubted" | "opens_repeat" | "closes_repeat" | "opens_piece";

interface DescribedScore {
  id: string | null;
  title: string;
  start_bar: number;
  bars: number;
  staves: number;
  labels: string[];
  pieces: number[];
  pages: Record<number, { url: string; aspect: number }>;
  systems: ({ page: number; box: number[]; crop: number[]; bars: number[][] } & Record<Sign, number[]>)[];
}

interface Position {
  time: number;
  bar: number;
  x?: number;
  confidence: number;
  state: FollowerState;
  level?: number;
  ahead?: number[];
}

interface Mistake {
  verdict: "wrong" | "missed";
  bar: number;
  x: number;
  y: number;
  time: number;
  pitch: number;
  played: number | null;
}

interface Track {
  frames_per_second: number;
  bar: number[];
  x: number[];
  confidence: number[];
  state: FollowerState[];
  passages: [bar: number, start: number, end: number][][];
  renditions: [time: number, text: string][];
  tempi: [bar: number, start: number, tempo: number][];
  incidents: { kind: "stopped" | "slowed" | "went back"; bar: number; time: number }[];
  mistakes?: Mistake[];
  recognised?: boolean;
}

interface Scene extends Shown {
  version: number;
  library: boolean;
  upload_limit: number | null;
}

interface Sound {
  order: number[];
  bars: { beats: number; notes: { staff: number; pitch: number; beat: number; beats: number; x: number | null }[] }[];
}

// The library

type Item = [score: string, bar: number];
type Change = [method: string, path: string, body?: any];
type Entry = { id: string; title: string; pages: number; pieces: number[] };
type Setlist = { id: string; name: string; items: Item[] };
type Bookmark = { id: string; score: string; bar: number; name: string };
type Take = { id: string; name: string; ended: number; seconds: number };
type Mark = { id: string; score: string; page: number; points: Point[]; kind?: "stroke" | "words"; text?: string };
type Catalogue = { scores: Entry[]; setlists: Setlist[] };
type Kept = { score: DescribedScore; marks: Mark[]; bookmarks: Bookmark[]; takes: Take[] };

// The page's state

/** How a score was opened. Each opening is a new object. */
type Opening = { id: string; bar?: number; isOnePiece?: boolean; atEnd?: boolean };
type InSetlist = { id: string; items: Item[]; index: number };
type Reviewed = { id: string; name: string; track: Track };
/** A "blocked" page is answered, but gets no WebSocket. A "refused" one is no longer admitted. */
type Loss = "unreachable" | "blocked" | "refused";
type View = "halves" | "pages" | "scroll";
type Settings = { view: View; zoom: number; trim: boolean; manual: boolean; mistakes: boolean; theme?: string };
type Keeper = { get(key: string, otherwise: any): any; set(key: string, value: unknown): void };

interface Shown {
  mode: "idle" | "live" | "replay";
  score: DescribedScore | null;
  opening?: Opening | null;
  audio?: string | null;
  track?: Track | null;
  as_report?: boolean;
  others?: Reviewed[];
}

interface State {
  isOnline: boolean;
  /** The server's latest. */
  scene: Scene | null;
  follower: FollowerState | "idle";
  microphone: "off" | "on" | "interrupted";
  practice: { score: string | null; staves: number[] | null; loop: number[] | null };
  isReplaying: boolean;
  isHearing: boolean;
  hasLibrary: boolean;
  isHome: boolean;
  catalogue: Catalogue | null;
  /** Of the open score. */
  kept: Kept | null;
  opening: Opening | null;
  inSetlist: InSetlist | null;
  /** The take whose report is shown. */
  review: (Reviewed & { others: Reviewed[] }) | null;
}

// The sheet

type Point = number[];
type Spot = { page: number; point: Point };
type Box = { left: number; top: number; right: number; bottom: number };
/** Its `print` holds what is printed with it, and its `crop` the pencil's marks too. */
type Line = { index: number; page: number; box: Box; print: Box; crop: Box; bars: Bar[] };
type Bar = { number: number; line: Line; box: Box; label: string; piece: number; has(sign: Sign): boolean };
/** Its `aspect` is height over width. */
type Crop = Box & { page: number; lines: Line[]; aspect: number };
/** Whether a part of the screen has room for these lines. */
type Fits = (lines: number[], besideOthers?: boolean) => boolean;

interface Part {
  section: HTMLElement;
  drawn?: string | null;
  label?: HTMLElement;
  captions?: Map<number, HTMLElement>;
  shown?: Map<number, { crop: Crop; mark: HTMLElement; bars: Map<number, HTMLElement> }>;
}

interface Gesture {
  move?(event: PointerEvent, hasMoved: boolean): void;
  end(hasMoved: boolean): void;
  cancel?(): void;
}

/** Those of index.html that are more than an `HTMLElement`, by id. */
type Elements = Record<"menu" | "question" | "correcting" | "offer", HTMLDialogElement> &
  Record<"answer" | "files" | "go-bar" | "loop-from" | "loop-to" | "search" | "tempo", HTMLInputElement> &
  Record<"hand" | "heard" | "pages" | "piece", HTMLSelectElement> & {
    audio: HTMLAudioElement;
    awake: HTMLVideoElement;
    devices: HTMLDetailsElement;
    marked: HTMLAnchorElement;
  };

// What the audio worklet and the service worker have, and a page has not

declare class AudioWorkletProcessor {
  port: MessagePort;
}
declare function registerProcessor(name: string, processor: typeof AudioWorkletProcessor): void;
declare const clients: { claim(): Promise<void> };

interface WindowEventMap {
  activate: Event & { waitUntil(work: Promise<unknown>): void };
  fetch: Event & { request: Request; respondWith(answer: Promise<Response>): void };
}
