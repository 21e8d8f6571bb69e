"""Xacro expands without ROS, and its expressions only compute."""

import pytest

from gaitopt.errors import InputError
from tests.robots.urdf_models import joint, link, load, worm, write


def xacro(inside):
    return f'<robot name="worm" xmlns:xacro="http://www.ros.org/wiki/xacro">{inside}</robot>'


def test_macros_includes_arguments_and_yaml_give_the_plain_urdf(tmp_path):
    segment = link("${name}", mass="${sizes.mass_g / 1000}")
    write(
        tmp_path / "parts/urdf/segment.xacro",
        xacro(
            '<xacro:arg name="headless" default="true"/>'
            f'<xacro:macro name="segment" params="name">{segment}</xacro:macro>'
        ),
    )
    write(tmp_path / "worm-main/config/sizes.yaml", "mass_g: 100\n")
    write(tmp_path / "worm-main/package.xml", "<package><name>worm</name></package>")
    sizes = "${xacro.load_yaml('$(find worm)/config/sizes.yaml')}"
    text = xacro(
        '<xacro:arg name="headless" default="false"/>'
        f'<xacro:property name="sizes" value="{sizes}"/>'
        '<xacro:include filename="$(find parts)/urdf/segment.xacro"/>'
        '<xacro:segment name="tail"/><segment name="${\'TRUNK\'.lower()}"/>'
        '<xacro:unless value="$(arg headless)"><xacro:segment name="head"/></xacro:unless>'
        "<gazebo><plugin>$(find not_installed)/gains.yaml</plugin></gazebo>"
        + joint("waist", "tail", "trunk", origin='xyz="${abs(0.16 * sin(-pi / 6))} 0 0"')
        + joint("neck", "trunk", "head")
    )
    robot = load(tmp_path / "worm-main/urdf", text, ".urdf.xacro")
    assert robot.table == load(tmp_path, worm()).table


@pytest.mark.parametrize(
    ("inside", "message"),
    [
        ('<link name="${lenght}"/>', "name 'lenght' is not defined"),
        ('<link name="$(arg side)"/>', "Declare it with <xacro:arg"),
        ('<xacro:include filename="$(find lidar)/a.xacro"/>', "cannot find package://lidar/a"),
        ('<xacro:macro name="m"><xacro:m/></xacro:macro><xacro:m/>', "a macro that calls itself"),
        ("<link name=\"${''.__class__}\"/>", "not allowed"),
        ("<link name=\"${open('written', 'w')}\"/>", "name 'open' is not defined"),
    ],
)
def test_what_cannot_be_expanded_is_named(tmp_path, monkeypatch, inside, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=f"worm.xacro: xacro: .*{message}"):
        load(tmp_path, xacro(inside), ".xacro")
    assert [path.name for path in tmp_path.iterdir()] == ["worm.xacro"]
