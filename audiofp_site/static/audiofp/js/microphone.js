// Raw sound from the microphone. Unlike MediaRecorder's, it can be cut into a whole file at any time.

// These make speech clearer by removing exactly what we need: the music behind it.
const UNPROCESSED = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };

export class Microphone {
  #blocks = [];
  #length = 0;
  #stream;
  // Made during the click, since Safari lets only a click start audio.
  #context = new AudioContext();
  analyser = new AnalyserNode(this.#context, { fftSize: 4096, smoothingTimeConstant: 0.2 });

  async open(workletUrl) {
    this.#stream = await navigator.mediaDevices.getUserMedia({ audio: UNPROCESSED });
    await this.#context.audioWorklet.addModule(workletUrl);
    const mono = { channelCount: 1, channelCountMode: "explicit" };
    const capture = new AudioWorkletNode(this.#context, "capture", mono);
    capture.port.onmessage = ({ data }) => {
      this.#blocks.push(Int16Array.from(data, (sample) => Math.max(-1, Math.min(1, sample)) * 32767));
      this.#length += data.length;
    };
    const source = this.#context.createMediaStreamSource(this.#stream);
    source.connect(this.analyser);
    // The worklet puts out silence. Some browsers run only what leads to the speakers.
    source.connect(capture).connect(this.#context.destination);
  }

  get seconds() {
    return this.#length / this.#context.sampleRate;
  }

  close() {
    for (const track of this.#stream?.getTracks() ?? []) track.stop();
    if (this.#context.state !== "closed") this.#context.close();
  }

  /** Everything heard so far, as a 16-bit mono WAV file. */
  clip() {
    const [rate, bytes] = [this.#context.sampleRate, this.#length * 2];
    const [pcm, channels, bytesPerFrame, bits] = [1, 1, 2, 16];
    const header = [
      ...["RIFF", Uint32Array.of(36 + bytes), "WAVE"],
      ...["fmt ", Uint32Array.of(16), Uint16Array.of(pcm, channels)],
      ...[Uint32Array.of(rate, rate * bytesPerFrame), Uint16Array.of(bytesPerFrame, bits)],
      ...["data", Uint32Array.of(bytes)],
    ];
    return new File([...header, ...this.#blocks], "Microphone", { type: "audio/wav" });
  }
}
