"""The records that Python fills and the kernel reads, and the kernel's own working records.

A variation is a first value for all `PerLane` records, which a lane copies with an episode.

Units are SI, with angles in radians. A *link* is a rigid body on one hinge, and link 0 is the base.
A link's frame has its origin on the hinge, and its z along it. A *spatial* vector is (angular,
linear), in the world's axes, about the point of the floor below the base.
Heights count from the floor.
"""

from gaitopt.fast.layout import Field, Integer, PerLane, Record, Shared, Symmetric

SLOTS = 4
"""How many points of a patch can touch the ground at once."""
MAX_POINTS = 256
FOOT, BODY, SELF = KINDS_OF_TOUCH = range(3)
"""The rows of the table `touches`, which are positive if there is such a contact in this step."""
ROTORS = 2
"""A servo has at most two gaps, its dead band and its backlash, and a rotor behind each."""


class Number(Shared):
    value = Field()


class LaneNumber(PerLane):
    value = Field()


# The robot and its ground.


class Scene(Shared):
    gravity = Field(3)
    base_up = Field(3)
    """The world's up in the base's frame, when the robot is upright."""
    ground_level_m = Field()
    """The height from which the robot's own is measured."""
    runaway_m = Field()
    """A robot that moves this far in a frame has diverged."""
    terrain_nodes = Integer()
    """The nodes along each side of a square height field, or 0."""
    terrain_corner = Field(2)
    terrain_spacing = Field()


class Link(Shared):
    parent = Integer()
    branch = Integer()
    """The `Articulated` record that sums this link. Links in a row share one."""
    anchor = Field(3)
    axes = Field(3, 3)
    """The origin, and the axes at angle 0 as columns, in the parent's frame."""
    centre = Field(3)
    """Of mass."""
    first_patch, last_patch = Integer(), Integer()
    moments = Field(3, 4)
    """Σ w (1, x, y) ⊗ (centre, 1) over the link's bodies, with mass shares w and rest positions
    (x, y). The robot's centre and heading follow from these."""
    left_and_up = Field(2, 3)
    """The robot's left and up at rest, in this frame, times the link's share of the mass."""


class Hinge(Shared):
    """The joint of the link with the same number. A passive one has no `column`, and no gains."""

    low, high = Field(), Field()
    limit_stiffness, limit_damping = Field(), Field()
    stiffness, spring_angle = Field(), Field()
    has_spring, has_friction = Integer(), Integer()
    column = Integer()
    """Its column in a gait table, or -1."""
    rest = Field()
    least_target, most_target = Field(), Field()
    delay_frames, delay_steps = Integer(), Field()
    """The whole servo frames in the delay, and the steps that are left over."""
    back_emf = Field()


class Patch(Shared):
    """Those points of a link that meet the ground with one `Material`."""

    first_point, last_point = Integer(), Integer()
    centre, radius = Field(3), Field()
    """A sphere about the points."""
    kind = Integer()
    """FOOT or BODY."""
    is_plain = Integer()
    """Whether it has a linear spring, and the same friction in all directions of a flat floor."""
    along = Field(3)
    """The direction of the first friction coefficient."""


class Point(Shared):
    centre, radius = Field(3), Field()


class Shape(Shared):
    """A convex solid for self-collision.

    Its core is a box, swept by a disc in its xy plane or trimmed by cuts. A ball sweeps the core.
    """

    link = Integer()
    centre, axes = Field(3), Field(3, 3)
    half_size, disc, ball = Field(3), Field(), Field()
    first_cut, last_cut = Integer(), Integer()
    radius = Field()
    """Of a sphere about it all."""


class Cut(Shared):
    """Removes the points of a shape's core where normal · point > level."""

    normal, level = Field(3), Field()


class Pair(Shared):
    """Two shapes that may collide."""

    first, second = Integer(), Integer()
    friction = Field()


# What a variation sets, and the state that follows from it.


class Base(PerLane):
    friction_factor = Field()
    edge_along, edge_start, edge_height = Field(2), Field(), Field()
    """A step up, which covers the floor where edge_along · (x, y) > edge_start."""
    position, quaternion = Field(3), Field(4)
    velocity = Field(6)


class Body(PerLane):
    """A link's mass. About its centre, the inertia is least 1 + u uᵀ + w wᵀ."""

    mass, least_inertia = Field(), Field()
    excess_inertia = Field(2, 3)
    """u and w."""


class Rotor(PerLane):
    """Something that turns about a hinge: the joint itself, or a part of its servo behind a gap."""

    armature, damping, friction = Field(), Field(), Field()
    angle, rate, acceleration = Field(), Field(), Field()
    inertia, torque = Field(), Field()
    """This step's equation, without the load: inertia × acceleration = torque."""


class Gap(PerLane):
    """The play between a rotor and the next one towards the joint. With no width it is absent."""

    half_width = Field()
    coupling, offset = Field(), Field()
    """In this step, the rotor's acceleration is coupling × the next one's + offset."""


class Servo(PerLane):
    kp, kv = Field(), Field()
    least_drive, most_drive = Field(), Field()
    stall, saturated_above = Field(), Field()
    setpoint = Field()
    mobility = Field()
    """1 / the inertia that a torque at this hinge meets."""
    blend = Field()
    """The share of its way to the target that the setpoint goes in one step."""
    earlier_target, target = Field(), Field()
    drive, drive_slope = Field(), Field()
    """In this step, the drive is drive - slope × acceleration."""
    saturated_steps, torque_squared = Field(), Field()
    load = Field(2)
    """The last two are sums over this frame, and this has their sums over the measured frames."""


class Material(PerLane):
    """How a patch meets the ground."""

    spring = Field(2)
    """The stiffness and the damping of a plain patch."""
    law, most_spring, impedance, width = Field(2), Field(2), Field(2), Field()
    """What the spring of any other patch follows from: see `model.softness`."""
    margin = Field()
    friction = Field(4)
    """The coefficients along, across, in spinning and in rolling."""


class Approach(PerLane):
    """Where the shapes of a pair are closest."""

    normal = Field(3)
    """From the first to the second."""
    point = Field(3)
    gap = Field()
    mass = Field()
    """The least mass that a force at the point meets. It is 0 where the shapes are far apart."""


class Tally(PerLane):
    """An episode's progress, and the running totals behind its `Outcome`."""

    frame, cycle = Field(), Field()
    start_heading = Field()
    sample = Field(5)
    """x, y, heading, roll and work at the start of the frame."""
    frame_contacts, frame_power, frame_peak = Field(3), Field(), Field()
    contacts, peak_torque, heading = Field(3), Field(), Field()
    least_upright, least_height = Field(), Field()


# The kernel's working records.


class Motion(PerLane):
    """Where a link is and how it moves."""

    axes, origin = Field(3, 3), Field(3)
    moment = Field(3)
    """origin × z, so that the hinge's spatial axis S is (z, moment)."""
    velocity = Field(6)
    acceleration = Field(6)


class Articulated(PerLane):
    """A link, with all that it carries, takes inertia A + force to accelerate by A."""

    inertia, force = Symmetric(6), Field(6)


class Response(PerLane):
    """A hinge's acceleration is free - coupling · A, where A is that of the parent link."""

    free, coupling = Field(), Field(6)


class Load(PerLane):
    """The spatial force of other links on a link."""

    force = Field(6)


class Slot(PerLane):
    """One of the lowest points of a patch. It touches the ground when normal · centre < level.

    The slots of every patch for the ground come first, and then as many for the edge.
    """

    centre, level = Field(3), Field()
    normal, radius = Field(3), Field()


class Placed(PerLane):
    """A shape's pose, and how far from its centre it can reach before the next look."""

    centre, axes, reach = Field(3), Field(3, 3), Field()


class Count(Shared):
    value = Integer()


# A batch of episodes.


class Batch(Shared):
    episodes = Integer()
    step_s = Field()
    steps_per_frame, steps_per_look = Integer(), Integer()
    """Points and pairs that may touch are looked for once in so many steps."""
    table_frames, table_columns = Integer(), Integer()
    path_points = Integer()
    target_frames = Integer()
    """How many past targets each servo keeps."""
    has_gaps, has_edges = Integer(), Integer()
    shove_frame = Field()
    warm_up_frames, first_measured_frame = Field(), Field()
    fallen_upright, fallen_height_m = Field(), Field()
    started, near_pairs = Integer(), Integer()
    """The episodes given to a lane so far, and the pairs that may touch now."""


class Episode(PerLane):
    """Python lists the episodes in these records, and a lane copies the one that it runs."""

    number = Field()
    """Counts from 1. It is 0 in an idle lane."""
    variation = Field()
    period_frames, phase, ramp_frames = Field(), Field(), Field()
    cycles, frames = Field(), Field()
    shove_m_s = Field()


class Outcome(Shared):
    frame = Field()
    """The frame at which the episode ended."""
    fell, diverged = Field(), Field()
    start_heading, heading = Field(), Field()
    contacts = Field(3)
    """The steps with a contact on the ground, of the body on the ground, and between links."""
    peak_torque, least_upright, least_height = Field(), Field(), Field()
    saturated_steps, load_squared = Field(), Field()


# A drive gait's law. A batch without one has no row of `Law`.


class Law(Shared):
    knots, table_frames = Integer(), Integer()
    """The table `swings` has the shape (speeds, knots of turn, frames, joints)."""
    frame_s = Field()
    rest_axes = Field(3, 3)
    """Those of the base, which an IMU counts its angles from."""
    most_error, most_level, most_turn = Field(), Field(), Field()


class LawJoint(Shared):
    yaw, level = Field(), Field(2)


class Gains(Shared):
    """An episode's gains, as in `ImuLaw`, its speed's row in `swings`, and its first error."""

    heading_gain, heading_integral_gain, heading_lag_s = Field(), Field(), Field()
    level_gain, level_rate_gain_s, level_lag_s = Field(), Field(), Field()
    command, first_error = Field(), Field()


class LawState(PerLane):
    heading, swing_yaw = Field(), Field()
    error, smooth, trim, level = Field(), Field(), Field(), Field(2)


class Attitude(PerLane):
    """The base's heading, roll and pitch. Row n is that of n frames ago."""

    angles = Field(3)


TABLES: dict[str, type[Record]] = {
    "scene": Scene,
    "links": Link,
    "hinges": Hinge,
    "patches": Patch,
    "points": Point,
    "shapes": Shape,
    "cuts": Cut,
    "pairs": Pair,
    "terrain": Number,
    "base": Base,
    "bodies": Body,
    "joints": Rotor,
    "rotors": Rotor,
    "gaps": Gap,
    "servos": Servo,
    "targets": LaneNumber,
    "materials": Material,
    "approaches": Approach,
    "tally": Tally,
    "motions": Motion,
    "articulated": Articulated,
    "responses": Response,
    "loads": Load,
    "touches": LaneNumber,
    "slots": Slot,
    "placed": Placed,
    "slots_in_use": Count,
    "near_pairs": Count,
    "batch": Batch,
    "episode": Episode,
    "episodes": Number,
    "angles": Number,
    "starts": Number,
    "state": LaneNumber,
    "paths": Number,
    "outcomes": Number,
    "law": Law,
    "law_joints": LawJoint,
    "gains": Number,
    "swings": Number,
    "imu_errors": Number,
    "law_state": LawState,
    "attitudes": Attitude,
    "steering": LaneNumber,
}
"""The kernel's arguments. `state` spans the tables that a variation sets, from `base` to `tally`,
and `starts` holds a first value of `state` for each variation."""
