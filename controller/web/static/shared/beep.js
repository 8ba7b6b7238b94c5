// Sound, which a browser allows only once the person has tapped or pressed something.

let speaker = null;

/** Call from a tap. */
export function allowSound() {
  if (navigator.audioSession) navigator.audioSession.type = "playback"; // or an iPhone on silent stays so
  speaker ??= window.AudioContext ? new AudioContext() : null;
}

/** Buzz and beep `times` times. iPhones cannot buzz. */
export function signal(times) {
  if (!speaker) return;
  navigator.vibrate?.(Array(2 * times - 1).fill(120));
  for (let beep = 0; beep < times; beep++) {
    const tone = new OscillatorNode(speaker, { frequency: 660 + 220 * beep });
    tone.connect(new GainNode(speaker, { gain: 0.3 })).connect(speaker.destination);
    tone.start(speaker.currentTime + 0.2 * beep);
    tone.stop(speaker.currentTime + 0.2 * beep + 0.12);
  }
}
