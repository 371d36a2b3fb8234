// Takes the place of the microphone, and keeps a little ahead of the positions that come back.

const AHEAD = 0.6; // seconds; with more, the stand would think that it is late
const BLOCK = 2048; // samples

window.begin = async (encoded, rate) => {
  const wave = new Float32Array(Uint8Array.from(atob(encoded), (each) => each.charCodeAt()).buffer);
  const opened = (route) =>
    new Promise((resolve) => {
      const socket = new WebSocket(`ws://${location.host}/${route}`);
      socket.onopen = () => resolve(socket);
    });
  const [events, microphone] = [await opened("events"), await opened(`microphone?rate=${rate}`)];
  let [sent, heard] = [0, 0]; // samples; seconds

  const send = () => {
    while (sent < (heard + AHEAD) * rate) {
      const block = wave.subarray(sent % wave.length).subarray(0, BLOCK);
      microphone.send(block);
      sent += block.length;
    }
  };
  window.playUntil = (seconds) =>
    new Promise((resolve) => {
      events.onmessage = ({ data }) => {
        heard = JSON.parse(data).time ?? heard;
        if (heard < seconds) send();
        else resolve();
      };
      send();
    });
};
