// Draws the scene of geometry.py with three.js, and moves it to the poses that the server sends.
import { THREE, OrbitControls } from "nicegui-scene";

const SKY = 0xf4f6f9;
// Longer or more names would hide the robot, so those show only while their row is pointed at.
const MAX_LABELS = 24;
const MAX_LABEL_LENGTH = 4;
const FOLLOW_S = 0.5;
const MIN_ASPECT = 1.5;
// Without a graphics card, a frame is followed by a pause of this many times its own length.
const SOFTWARE_PAUSES = 3;
const MAX_PAUSE_MS = 3000;

export default {
  template: `<div class="viewer"><div class="labels" ref="labels"></div>
    <div v-if="problem" class="no-webgl">{{ problem }}</div>
    <div class="speed">{{ speed }}</div><div class="clock">{{ clock }}</div></div>`,
  data: () => ({ problem: "", speed: "", clock: "" }),
  mounted() {
    try {
      this.view = new View(this.$el, this.$refs.labels);
    } catch (error) {
      this.problem = "This browser has no WebGL, so it cannot draw the robot.";
    }
    this.$nextTick(() => this.$emit("ready"));
    // Confirmations are lost when a tunnel drops, and the server would wait for them for ever.
    setInterval(this.confirm, 3000);
  },
  methods: {
    setScene(scene, pose) {
      this.view?.setScene(scene, pose);
      this.speed = this.clock = "";
    },
    setPose(pose, number, readouts) {
      this.view?.setPose(pose);
      if (readouts) [this.speed, this.clock] = readouts;
      this.number = number;
      if (number % 10 === 0) this.confirm();
    },
    // A hidden tab gets no animation frame, and so the server stops simulating for it.
    confirm() {
      this.frame ??= requestAnimationFrame(() => {
        this.frame = null;
        this.$emit("shown", this.number ?? 0);
      });
    },
    showLabels(isShown) {
      this.view?.showLabels(isShown);
    },
  },
};

class View {
  constructor(element, labels) {
    this.element = element;
    this.labels = labels;
    this.renderer = new THREE.WebGLRenderer({ antialias: true });
    this.isSoftware = isSoftware(this.renderer.getContext());
    this.renderer.setPixelRatio(this.isSoftware ? 1 : Math.min(devicePixelRatio, 2));
    this.renderer.shadowMap.enabled = true;
    element.prepend(this.renderer.domElement);
    this.camera = new THREE.PerspectiveCamera(35);
    this.camera.up.set(0, 0, 1);
    this.controls = new OrbitControls(this.camera, this.renderer.domElement);
    this.controls.addEventListener("change", () => this.requestFrame());
    this.drawnAt = this.pausedUntil = 0;
    document.addEventListener("pointerover", ({ target }) => {
      const name = target.closest?.("[data-joint]")?.dataset.joint;
      for (const label of labels.children) label.classList.toggle("pointed", label.textContent === name);
    });
    new ResizeObserver(() => this.resize()).observe(element);
  }

  resize() {
    const { clientWidth: width, clientHeight: height } = this.element;
    if (!width || !height) return;
    this.renderer.setSize(width, height, false);
    this.camera.aspect = width / height;
    this.camera.zoom = Math.min(1, this.camera.aspect / MIN_ASPECT);
    this.camera.updateProjectionMatrix();
    this.requestFrame();
  }

  setScene(description, pose) {
    this.scene?.traverse((each) => {
      each.geometry?.dispose();
      each.material?.map?.dispose();
      each.shadow?.dispose();
    });
    this.labels.replaceChildren();
    this.element.dataset.joints = description?.joints.length ?? 0;
    this.scene = null;
    this.renderer.domElement.hidden = !description;
    if (!description) return;

    const length = Math.hypot(...description.size_m);
    this.scene = new THREE.Scene();
    this.scene.background = new THREE.Color(SKY);
    this.scene.fog = new THREE.Fog(SKY, 4 * length, 14 * length);
    // The simulation tilts gravity for a slope. Tilting the world instead looks right.
    this.world = new THREE.Group();
    const up = new THREE.Vector3(...description.up).normalize();
    this.world.quaternion.setFromUnitVectors(up, this.camera.up);
    this.bodies = Array.from({ length: description.bodies }, () => new THREE.Group());
    this.world.add(...this.bodies);
    this.scene.add(this.world, new THREE.HemisphereLight(0xffffff, 0x9aa3b0, 1.9));
    this.scene.children.at(-1).position.set(0, 0, 1);
    for (const geom of description.geoms) {
      const mesh = meshOf(geom, description, length);
      if (mesh) this.bodies[geom.body].add(mesh);
    }
    this.addSun(length);
    this.addArrow(description.size_m, length);
    this.addJoints(description.joints, description.size_m);

    this.from = this.to = null;
    this.setPose(pose);
    this.centre = this.inScene(pose.centre);
    this.aim(length, description.size_m[2]);
  }

  addSun(length) {
    this.sun = new THREE.DirectionalLight(0xffffff, 1.5);
    this.sunOffset = new THREE.Vector3(0.6, -0.7, 2).multiplyScalar(length);
    this.sun.castShadow = true;
    this.sun.shadow.mapSize.setScalar(this.isSoftware ? 512 : 2048);
    this.sun.shadow.normalBias = length / 200;
    const half = 0.8 * length;
    const box = { left: -half, right: half, top: half, bottom: -half, near: length / 2, far: 5 * length };
    Object.assign(this.sun.shadow.camera, box);
    this.scene.add(this.sun, this.sun.target);
  }

  // On the ground ahead of the robot, to show which way is its front.
  addArrow([ahead], length) {
    const geometry = new THREE.CircleGeometry(length / 22, 3).translate(ahead / 2 + length / 12, 0, length / 500);
    this.arrow = new THREE.Mesh(geometry, new THREE.MeshBasicMaterial({ color: 0x2a9d6f }));
    this.world.add(this.arrow);
  }

  // Each joint's name, and a pin along its axis.
  addJoints(joints, size) {
    const length = Math.min(1.7 * Math.min(...size), Math.hypot(...size) / Math.sqrt(2 * joints.length));
    const geometry = new THREE.CylinderGeometry(length / 36, length / 36, length, 8);
    const material = new THREE.MeshBasicMaterial({ color: 0x1d2939 });
    this.pins = joints.map((joint) => {
      const pin = new THREE.Mesh(geometry, material);
      pin.position.fromArray(joint.at);
      pin.quaternion.setFromUnitVectors(new THREE.Vector3(0, 1, 0), new THREE.Vector3(...joint.axis));
      pin.visible = !this.labels.hidden;
      this.bodies[joint.body].add(pin);
      return pin;
    });
    const fit = joints.length <= MAX_LABELS && joints.every(({ name }) => name.length <= MAX_LABEL_LENGTH);
    this.labels.classList.toggle("crowded", !fit);
    this.anchors = joints.map((joint) => {
      const label = document.createElement("span");
      label.textContent = joint.name;
      this.labels.append(label);
      return { label, body: this.bodies[joint.body], at: new THREE.Vector3(...joint.at) };
    });
  }

  showLabels(isShown) {
    this.labels.hidden = !isShown;
    this.pins?.forEach((pin) => (pin.visible = isShown));
    this.requestFrame();
  }

  // The user's direction of view stays, and so does the zoom while the robot's size does.
  aim(length, height) {
    const offset = this.camera.position.clone().sub(this.controls.target);
    if (!this.length) offset.set(-0.4, -0.85, 0.42);
    if (length !== this.length) offset.setLength(1.45 * length + 1.5 * height);
    this.length = length;
    this.controls.target.copy(this.centre);
    this.camera.position.copy(this.centre).add(offset);
    Object.assign(this.camera, { near: length / 50, far: 100 * length });
    this.controls.maxDistance = 12 * length;
    this.controls.update();
    this.resize();
  }

  inScene(point) {
    return new THREE.Vector3(...point).applyQuaternion(this.world.quaternion);
  }

  setPose(pose) {
    if (!this.scene) return;
    const now = performance.now();
    this.from = this.to ?? { ...pose, at: now - 1 };
    this.to = { ...pose, at: now };
    this.requestFrame();
  }

  requestFrame() {
    if (this.isRequested) return;
    this.isRequested = true;
    const wait = this.pausedUntil - performance.now();
    const request = () => requestAnimationFrame(() => this.draw());
    if (wait > 0) setTimeout(request, wait);
    else request();
  }

  draw() {
    this.isRequested = false;
    if (!this.scene) return;
    const now = performance.now();
    const interval = Math.min(Math.max(this.to.at - this.from.at, 1), 100);
    const share = this.isSoftware ? 1 : Math.min((now - this.to.at) / interval, 1);
    this.bodies.forEach((body, at) => place(body, this.from.bodies[at], this.to.bodies[at], share));

    this.arrow.position.set(...this.to.centre.slice(0, 2), 0);
    this.arrow.rotation.z = this.to.heading;

    const lag = this.inScene(this.to.centre).sub(this.centre);
    const isFollowing = lag.length() > this.length / 200;
    const pace = 1 - Math.exp(-(now - this.drawnAt) / 1000 / FOLLOW_S);
    // A fast robot must not leave the picture.
    const move = lag.multiplyScalar(Math.max(pace, 1 - this.length / 6 / lag.length()));
    for (const point of [this.centre, this.camera.position, this.controls.target]) point.add(move);
    this.sun.target.position.copy(this.centre);
    this.sun.position.copy(this.centre).add(this.sunOffset);

    this.renderer.render(this.scene, this.camera);
    if (this.isSoftware) this.pause(now);
    if (!this.labels.hidden) this.placeLabels();
    this.drawnAt = now;
    this.element.dataset.centre = this.to.centre.join(" ");
    if (share < 1 || isFollowing) this.requestFrame();
  }

  pause(start) {
    // Reading a pixel waits until the frame is drawn.
    const context = this.renderer.getContext();
    context.readPixels(0, 0, 1, 1, context.RGBA, context.UNSIGNED_BYTE, new Uint8Array(4));
    const end = performance.now();
    this.pausedUntil = end + Math.min(SOFTWARE_PAUSES * (end - start), MAX_PAUSE_MS);
  }

  placeLabels() {
    for (const { label, body, at } of this.anchors) {
      const { x, y } = body.localToWorld(at.clone()).project(this.camera);
      label.style.left = `${50 + 50 * x}%`;
      label.style.top = `${50 - 50 * y}%`;
    }
  }
}

function isSoftware(context) {
  const info = context.getExtension("WEBGL_debug_renderer_info");
  const name = context.getParameter(info ? info.UNMASKED_RENDERER_WEBGL : context.RENDERER);
  return /swiftshader|llvmpipe|software/i.test(name);
}

// MuJoCo's quaternions begin with w, and three.js's end with it.
const quaternion = ([w, x, y, z]) => new THREE.Quaternion(x, y, z, w).normalize();

function place(body, from, to, share) {
  body.position.fromArray(from).lerp(new THREE.Vector3().fromArray(to), share);
  body.quaternion.slerpQuaternions(quaternion(from.slice(3)), quaternion(to.slice(3)), share);
}

function meshOf(geom, description, length) {
  const geometry = geometryOf(geom, description, length);
  const [red, green, blue, opacity] = geom.rgba;
  if (!geometry || !opacity) return null;
  const material = new THREE.MeshLambertMaterial({
    color: new THREE.Color().setRGB(red, green, blue, THREE.SRGBColorSpace),
    flatShading: geom.type === "mesh" || geom.type === "hfield",
    vertexColors: geom.type === "hfield",
    transparent: opacity < 1,
    depthWrite: opacity === 1,
    opacity,
  });
  if (geom.type === "plane" || geom.type === "hfield") material.color.set(0xffffff);
  if (geom.type === "plane") material.map = tiles(geometry.parameters.width, length);
  const mesh = new THREE.Mesh(geometry, material);
  if (geom.body === 0 && geom.type === "box") {
    // The treads of a staircase all get the same light, and only their edges tell them apart.
    const ink = new THREE.LineBasicMaterial({ color: 0x6b6253, transparent: true, opacity: 0.6 });
    mesh.add(new THREE.LineSegments(new THREE.EdgesGeometry(geometry), ink));
    material.color.offsetHSL(0, 0, 0.18);
  }
  mesh.position.fromArray(geom.position);
  mesh.quaternion.copy(quaternion(geom.quaternion));
  mesh.castShadow = geom.body > 0;
  mesh.receiveShadow = geom.body === 0;
  return mesh;
}

function geometryOf({ type, size: [a, b, c], data }, description, length) {
  switch (type) {
    case "plane":
      return new THREE.PlaneGeometry(2000 * length, 2000 * length, 8, 8);
    case "box":
      return new THREE.BoxGeometry(2 * a, 2 * b, 2 * c);
    case "sphere":
      return new THREE.SphereGeometry(a, 20, 14);
    case "ellipsoid":
      return new THREE.SphereGeometry(1, 20, 14).scale(a, b, c);
    case "capsule":
      return new THREE.CapsuleGeometry(a, 2 * b, 6, 16).rotateX(Math.PI / 2);
    case "cylinder":
      return new THREE.CylinderGeometry(a, a, 2 * b, 24).rotateX(Math.PI / 2);
    case "mesh":
      return triangles(description.meshes[data]);
    case "hfield":
      return heightField(description.fields[data]);
    default:
      return null;
  }
}

function triangles({ vertices, faces }) {
  const positions = new THREE.Float32BufferAttribute(vertices, 3);
  return new THREE.BufferGeometry().setAttribute("position", positions).setIndex(faces);
}

function heightField({ size: [x, y, z], heights }) {
  const geometry = new THREE.PlaneGeometry(2 * x, 2 * y, heights[0].length - 1, heights.length - 1);
  // MuJoCo's first row is at -y, and three.js's at +y.
  const ordered = [...heights].reverse().flat();
  ordered.forEach((height, at) => geometry.attributes.position.setZ(at, z * height));
  const [low, high] = [new THREE.Color(0x9c917c), new THREE.Color(0xf0ebe0)];
  const colours = ordered.flatMap((height) => low.clone().lerp(high, height).toArray());
  return geometry.setAttribute("color", new THREE.Float32BufferAttribute(colours, 3));
}

// A chequer whose squares are 1 cm, 10 cm or 1 m, whichever suits the robot.
function tiles(side, length) {
  const canvas = Object.assign(document.createElement("canvas"), { width: 128, height: 128 });
  const context = canvas.getContext("2d");
  context.fillStyle = "#eceff4";
  context.fillRect(0, 0, 128, 128);
  context.fillStyle = "#dde2ea";
  context.fillRect(0, 0, 64, 64);
  context.fillRect(64, 64, 64, 64);
  const texture = new THREE.CanvasTexture(canvas);
  texture.wrapS = texture.wrapT = THREE.RepeatWrapping;
  texture.colorSpace = THREE.SRGBColorSpace;
  texture.repeat.setScalar(side / 2 / 10 ** Math.round(Math.log10(length / 3)));
  return texture;
}
