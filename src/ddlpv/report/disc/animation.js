// Plays the samples that animation.py wrote into the page.
const root = document.getElementById("animation");
const scenes = JSON.parse(root.querySelector("script").textContent);
const discs = root.querySelectorAll(".disc");
const buttons = root.querySelectorAll(".scene");
const slider = root.querySelector("input");
const play = root.querySelector(".play");
const HALF_BAR = 84;
let scene, fullScale, playing, before;
let time = 0;

function choose(index) {
  scene = scenes[index];
  const runs = Object.values(scene);
  slider.max = Math.max(...runs.map((run) => run.angle.length * run.step));
  fullScale = runs.flatMap((run) => run.volts).reduce((a, b) => Math.max(a, Math.abs(b)), 1);
  buttons.forEach((button, k) => button.setAttribute("aria-pressed", k === index));
  discs.forEach((disc, k) => (disc.hidden = !scene[k]));
  time = 0;
  draw();
}

function setPlaying(on) {
  playing = on;
  play.textContent = on ? "Pause" : "Play";
}

function turn(element, milliradians) {
  element.setAttribute("transform", `rotate(${(milliradians * 0.18) / Math.PI})`);
}

function drawDisc(disc, run) {
  const last = run.angle.length - 1;
  const at = Math.min(time / run.step, last);
  const k = Math.floor(at);
  const angle = run.angle[k] + (at - k) * (run.angle[Math.min(k + 1, last)] - run.angle[k]);
  const length = (HALF_BAR * run.volts[k]) / fullScale;
  const apart = (angle - run.goal[k]) / 1000;
  const error = Math.atan2(Math.sin(apart), Math.cos(apart));
  turn(disc.querySelector(".arm"), angle);
  turn(disc.querySelector(".goal"), run.goal[k]);
  disc.querySelector(".hand").setAttribute("opacity", 0.3 * run.hand[k]);
  disc.querySelector(".volts").setAttribute("x", Math.min(length, 0));
  disc.querySelector(".volts").setAttribute("width", Math.abs(length));
  const state = run.hand[k] ? "pushed" : `error ${Math.abs(error).toFixed(3)} rad`;
  disc.querySelector("output").value = `${state} · ${(run.volts[k] / 100).toFixed(1)} V`;
}

function draw() {
  discs.forEach((disc, k) => scene[k] && drawDisc(disc, scene[k]));
  slider.value = time;
  root.querySelector(".clock").value = `${time.toFixed(1)} s`;
}

function tick(now) {
  if (playing && before !== undefined) {
    // A hidden tab gets no frames; go on from where it was.
    time = (time + Math.min((now - before) / 1000, 0.1)) % Number(slider.max);
    draw();
  }
  before = now;
  requestAnimationFrame(tick);
}

buttons.forEach((button, k) => button.addEventListener("click", () => choose(k)));
play.addEventListener("click", () => setPlaying(!playing));
slider.addEventListener("input", () => {
  time = Number(slider.value);
  setPlaying(false);
  draw();
});
choose(0);
setPlaying(!matchMedia("(prefers-reduced-motion: reduce)").matches);
requestAnimationFrame(tick);
