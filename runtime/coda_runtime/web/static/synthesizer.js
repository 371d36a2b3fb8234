// A small sound like a struck string, made in the browser.

const PARTIALS = [0, 1, 0.5, 0.28, 0.16, 0.08, 0.04, 0.02];
const LOUDNESS = 0.14;
const [ATTACK, RELEASE] = [0.004, 0.04]; // seconds; the second is a time constant
const DECAY = 0.7; // the time constant at A4. Lower strings ring longer.

export class Synthesizer {
  #context = new AudioContext();
  #wave = new PeriodicWave(this.#context, { imag: PARTIALS });
  #out = new DynamicsCompressorNode(this.#context); // so that a full chord does not clip

  /** Make it while a tap still counts as permission to sound. */
  constructor() {
    this.#out.connect(this.#context.destination);
  }

  /** In seconds, on the clock of `strike`. */
  get now() {
    return this.#context.currentTime;
  }

  /** @param {{ pitch: number, time: number, seconds: number }} note */
  strike({ pitch, time, seconds }) {
    const [frequency, start] = [440 * 2 ** ((pitch - 69) / 12), Math.max(time, this.now)];
    const end = start + Math.max(seconds, 2 * ATTACK);
    const string = new OscillatorNode(this.#context, { periodicWave: this.#wave, frequency });
    const envelope = new GainNode(this.#context, { gain: 0 });
    envelope.gain
      .setValueAtTime(0, start)
      .linearRampToValueAtTime(LOUDNESS, start + ATTACK)
      .setTargetAtTime(0, start + ATTACK, DECAY * Math.sqrt(440 / frequency))
      .setTargetAtTime(0, end, RELEASE);
    string.connect(envelope).connect(this.#out);
    string.start(start);
    string.stop(end + 6 * RELEASE);
  }

  close() {
    this.#context.close();
  }
}
