// Plots the last seconds of the rows of live.py with uPlot: speed, angles, torques and contacts.
import { uPlot } from "nicegui-uplot";

const CYCLES = 3;
const SPEED_WINDOW_S = 30;
const REDRAW_MS = 120;
const MAX_LINES = 32;
const COLOURS = ["#3373bf", "#ed8c21", "#2a9d6f", "#d1495b", "#8661c1", "#17a2b8", "#b08a00", "#d667b1",
  "#5c6b7a", "#7cb342", "#8d5a3b", "#1a3f73"];
const AXIS = { stroke: "#667085", font: "11px Roboto, sans-serif", gap: 3, ticks: { show: false },
  grid: { stroke: "#eceff4", width: 1 } };

const colour = (at) => COLOURS[at % COLOURS.length];

export default {
  template: `<div class="traces">
    <figure v-for="title in titles"><figcaption>{{ title }}</figcaption><div ref="plots"></div></figure>
    <div class="key"><span v-for="(name, at) in joints" :class="{ chosen: at === chosen }"
      @click="choose(at)"><i :style="{ background: colour(at) }"></i>{{ name }}</span></div></div>`,
  data: () => ({
    titles: ["Speed (cm/s)", "Joint angles (°)", "Torques (N m)", "Ground contacts"],
    joints: [],
    chosen: null,
  }),
  mounted() {
    this.charts = [];
    this.rows = [];
    new ResizeObserver(() => this.resize()).observe(this.$el);
    this.$nextTick(() => this.$emit("ready"));
  },
  methods: {
    colour,
    reset(joints, contacts) {
      this.charts.forEach((chart) => chart.destroy());
      this.count = joints.length;
      this.joints = joints.slice(0, MAX_LINES);
      this.contacts = contacts;
      this.chosen = null;
      this.rows = [];
      const lines = () => this.joints.map((_, at) => ({ stroke: colour(at), width: 1.3 }));
      const bar = { stroke: "#475467", width: Math.min(12, Math.max(1, 100 / contacts.length)) };
      const stride = ({ bbox }) => Math.ceil((11 * devicePixelRatio * contacts.length) / Math.max(bbox.height, 1));
      const names = {
        size: Math.min(96, 14 + 6 * Math.max(...contacts.map((name) => name.length))),
        splits: (plot) => contacts.map((_, at) => -at).filter((at) => at % stride(plot) === 0),
        values: (_, splits) => splits.map((at) => contacts[-at].slice(-15)),
      };
      const recent = () => this.windowS ?? 2;
      const plots = this.$refs.plots;
      this.charts = [
        chart(plots[0], [{ stroke: "#ed8c21", fill: "#ed8c2122", width: 2 }], () => SPEED_WINDOW_S,
          (_, low, high) => [0, 1.1 * Math.max(high ?? 0, 1)]),
        chart(plots[1], lines(), recent),
        chart(plots[2], lines(), recent),
        chart(plots[3], contacts.map(() => ({ ...bar })), recent, () => [0.4 - contacts.length, 0.6], names),
      ];
      this.resize();
    },
    choose(at) {
      this.chosen = this.chosen === at ? null : at;
      for (const chart of this.charts.slice(1, 3)) {
        this.joints.forEach((_, each) => chart.setSeries(each + 1, { show: (this.chosen ?? each) === each }));
      }
    },
    append(rows, periodS) {
      if (!this.charts.length) return;
      this.windowS = Math.min(Math.max(Math.ceil(CYCLES * periodS), 2), SPEED_WINDOW_S);
      const start = rows.at(-1)[0] - SPEED_WINDOW_S;
      this.rows = this.rows.filter((row) => row[0] >= start).concat(rows);
      this.timer ??= setTimeout(() => requestAnimationFrame(this.draw), this.pauseMs ?? REDRAW_MS);
    },
    draw() {
      this.timer = null;
      if (!this.rows.length) return;
      const start = performance.now();
      const recent = this.rows.filter((row) => row[0] >= this.rows.at(-1)[0] - this.windowS);
      const column = (at) => recent.map((row) => row[at]);
      const [speed, angles, torques, contacts] = this.charts;
      speed.setData([this.rows.map((row) => row[0]), this.rows.map((row) => 100 * row[1])]);
      angles.setData([column(0), ...this.joints.map((_, at) => column(2 + at))]);
      torques.setData([column(0), ...this.joints.map((_, at) => column(2 + this.count + at))]);
      const bars = this.contacts.map((_, at) => column(2 + 2 * this.count + at).map((on) => (on ? -at : null)));
      contacts.setData([column(0), ...bars]);
      this.$el.dataset.samples = this.rows.length;
      // On a slow computer, plot less often and leave time for the sliders.
      setTimeout(() => (this.pauseMs = Math.min(Math.max(REDRAW_MS, 5 * (performance.now() - start)), 1500)));
    },
    resize() {
      this.charts.forEach((chart, at) => {
        const { clientWidth: width, clientHeight: height } = this.$refs.plots[at];
        if (width && height) chart.setSize({ width, height });
      });
    },
  },
};

function chart(element, series, windowS, range, axis = {}) {
  const times = (_, first, last) => [Math.max((last ?? 0) - windowS(), 0), Math.max(last ?? 0, windowS())];
  const options = {
    width: 200,
    height: 100,
    padding: [8, 10, 0, 0],
    legend: { show: false },
    cursor: { show: false },
    scales: { x: { time: false, range: times }, y: range ? { range } : {} },
    axes: [{ ...AXIS, size: 22, values: (_, at) => at.map((time) => `${time} s`) }, { ...AXIS, size: 40, ...axis }],
    series: [{}, ...series.map((each) => ({ ...each, points: { show: false } }))],
  };
  return new uPlot(options, [[], ...series.map(() => [])], element);
}
