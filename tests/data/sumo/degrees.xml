<?xml version="1.0" encoding="UTF-8"?>

<!-- generated on 2026-12-20T04:19:04.343753+00:00 by Eclipse SUMO sumo 1.28.0
<sumoConfiguration xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/sumoConfiguration.xsd">

    <input>
        <net-file value="geo.net.xml"/>
        <route-files value="geo.rou.xml"/>
    </input>

    <output>
        <fcd-output value="degrees.xml"/>
        <fcd-output.geo value="true"/>
    </output>

    <time>
        <end value="12"/>
    </time>

    <report>
        <no-step-log value="true"/>
    </report>

</sumoConfiguration>
-->

<fcd-export xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/fcd_file.xsd">
    <timestep time="0.00">
        <vehicle id="taxi" x="11.570068" y="48.136986" angle="88.08" type="DEFAULT_VEHTYPE" speed="13.90" pos="5.10" lane="ab_0" slope="0.00"/>
        <person id="rider" x="11.570068" y="48.136986" angle="88.08" type="DEFAULT_PEDTYPE" speed="13.90" pos="5.10" edge="ab" slope="0.00"/>
    </timestep>
    <timestep time="1.00">
        <vehicle id="taxi" x="11.570266" y="48.136986" angle="88.08" type="DEFAULT_VEHTYPE" speed="14.73" pos="19.83" lane="ab_0" slope="0.00"/>
        <person id="rider" x="11.570266" y="48.136986" angle="88.08" type="DEFAULT_PEDTYPE" speed="14.73" pos="19.83" edge="ab" slope="0.00"/>
    </timestep>
    <timestep time="2.00">
        <vehicle id="taxi" x="11.570459" y="48.136986" angle="88.08" type="DEFAULT_VEHTYPE" speed="14.33" pos="34.16" lane="ab_0" slope="0.00"/>
        <person id="rider" x="11.570459" y="48.136986" angle="88.08" type="DEFAULT_PEDTYPE" speed="14.33" pos="34.16" edge="ab" slope="0.00"/>
        <person id="walker" x="11.570000" y="48.136968" angle="88.08" type="DEFAULT_PEDTYPE" speed="0.00" pos="0.00" edge="ab" slope="0.00"/>
    </timestep>
    <timestep time="3.00">
        <vehicle id="taxi" x="11.570645" y="48.136986" angle="88.08" type="DEFAULT_VEHTYPE" speed="13.82" pos="47.98" lane="ab_0" slope="0.00"/>
        <person id="rider" x="11.570645" y="48.136986" angle="88.08" type="DEFAULT_PEDTYPE" speed="13.82" pos="47.98" edge="ab" slope="0.00"/>
        <person id="walker" x="11.570015" y="48.136973" angle="62.13" type="DEFAULT_PEDTYPE" speed="1.15" pos="1.15" edge="ab" slope="0.00"/>
    </timestep>
    <timestep time="4.00">
        <vehicle id="car" x="11.570068" y="48.136986" angle="88.08" type="DEFAULT_VEHTYPE" speed="13.88" pos="5.10" lane="ab_0" slope="0.00"/>
        <vehicle id="taxi" x="11.570831" y="48.136986" angle="88.08" type="DEFAULT_VEHTYPE" speed="13.88" pos="61.86" lane="ab_0" slope="0.00"/>
        <person id="rider" x="11.570831" y="48.136986" angle="88.08" type="DEFAULT_PEDTYPE" speed="13.88" pos="61.86" edge="ab" slope="0.00"/>
        <person id="walker" x="11.570032" y="48.136974" angle="84.34" type="DEFAULT_PEDTYPE" speed="1.20" pos="2.36" edge="ab" slope="0.00"/>
    </timestep>
    <timestep time="5.00">
        <vehicle id="car" x="11.570254" y="48.136986" angle="88.08" type="DEFAULT_VEHTYPE" speed="13.82" pos="18.92" lane="ab_0" slope="0.00"/>
        <vehicle id="taxi" x="11.571017" y="48.136986" angle="88.08" type="DEFAULT_VEHTYPE" speed="13.85" pos="75.70" lane="ab_0" slope="0.00"/>
        <person id="rider" x="11.571017" y="48.136986" angle="88.08" type="DEFAULT_PEDTYPE" speed="13.85" pos="75.70" edge="ab" slope="0.00"/>
        <person id="walker" x="11.570050" y="48.136974" angle="88.08" type="DEFAULT_PEDTYPE" speed="1.39" pos="3.75" edge="ab" slope="0.00"/>
    </timestep>
    <timestep time="6.00">
        <vehicle id="car" x="11.570443" y="48.136986" angle="88.08" type="DEFAULT_VEHTYPE" speed="14.04" pos="32.96" lane="ab_0" slope="0.00"/>
        <vehicle id="taxi" x="11.571210" y="48.136986" angle="88.08" type="DEFAULT_VEHTYPE" speed="14.34" pos="90.05" lane="ab_0" slope="0.00"/>
        <person id="rider" x="11.571210" y="48.136986" angle="88.08" type="DEFAULT_PEDTYPE" speed="14.34" pos="90.05" edge="ab" slope="0.00"/>
        <person id="walker" x="11.570067" y="48.136974" angle="88.08" type="DEFAULT_PEDTYPE" speed="1.27" pos="5.01" edge="ab" slope="0.00"/>
    </timestep>
    <timestep time="7.00">
        <vehicle id="car" x="11.570633" y="48.136986" angle="88.08" type="DEFAULT_VEHTYPE" speed="14.17" pos="47.13" lane="ab_0" slope="0.00"/>
        <vehicle id="taxi" x="11.571406" y="48.136986" angle="88.08" type="DEFAULT_VEHTYPE" speed="14.63" pos="104.68" lane="ab_0" slope="0.00"/>
        <person id="rider" x="11.571406" y="48.136986" angle="88.08" type="DEFAULT_PEDTYPE" speed="14.63" pos="104.68" edge="ab" slope="0.00"/>
        <person id="walker" x="11.570084" y="48.136974" angle="88.08" type="DEFAULT_PEDTYPE" speed="1.24" pos="6.25" edge="ab" slope="0.00"/>
    </timestep>
    <timestep time="8.00">
        <vehicle id="car" x="11.570822" y="48.136986" angle="88.08" type="DEFAULT_VEHTYPE" speed="14.04" pos="61.17" lane="ab_0" slope="0.00"/>
        <vehicle id="taxi" x="11.571596" y="48.136986" angle="88.08" type="DEFAULT_VEHTYPE" speed="14.15" pos="118.83" lane="ab_0" slope="0.00"/>
        <person id="rider" x="11.571596" y="48.136986" angle="88.08" type="DEFAULT_PEDTYPE" speed="14.15" pos="118.83" edge="ab" slope="0.00"/>
        <person id="walker" x="11.570103" y="48.136974" angle="88.08" type="DEFAULT_PEDTYPE" speed="1.39" pos="7.64" edge="ab" slope="0.00"/>
    </timestep>
    <timestep time="9.00">
        <vehicle id="car" x="11.571010" y="48.136986" angle="88.08" type="DEFAULT_VEHTYPE" speed="13.98" pos="75.15" lane="ab_0" slope="0.00"/>
        <vehicle id="taxi" x="11.571789" y="48.136986" angle="88.08" type="DEFAULT_VEHTYPE" speed="14.36" pos="133.19" lane="ab_0" slope="0.00"/>
        <person id="rider" x="11.571789" y="48.136986" angle="88.08" type="DEFAULT_PEDTYPE" speed="14.36" pos="133.19" edge="ab" slope="0.00"/>
        <person id="walker" x="11.570119" y="48.136974" angle="88.08" type="DEFAULT_PEDTYPE" speed="1.19" pos="8.84" edge="ab" slope="0.00"/>
    </timestep>
    <timestep time="10.00">
        <vehicle id="car" x="11.571200" y="48.136986" angle="88.08" type="DEFAULT_VEHTYPE" speed="14.16" pos="89.31" lane="ab_0" slope="0.00"/>
        <vehicle id="taxi" x="11.571979" y="48.136986" angle="88.08" type="DEFAULT_VEHTYPE" speed="14.13" pos="147.32" lane="ab_0" slope="0.00"/>
        <person id="rider" x="11.571979" y="48.136986" angle="88.08" type="DEFAULT_PEDTYPE" speed="14.13" pos="147.32" edge="ab" slope="0.00"/>
        <person id="walker" x="11.570137" y="48.136974" angle="88.08" type="DEFAULT_PEDTYPE" speed="1.33" pos="10.17" edge="ab" slope="0.00"/>
    </timestep>
    <timestep time="11.00">
        <vehicle id="car" x="11.571393" y="48.136986" angle="88.08" type="DEFAULT_VEHTYPE" speed="14.36" pos="103.67" lane="ab_0" slope="0.00"/>
        <vehicle id="taxi" x="11.572171" y="48.136986" angle="88.08" type="DEFAULT_VEHTYPE" speed="14.28" pos="161.60" lane="ab_0" slope="0.00"/>
        <person id="rider" x="11.572171" y="48.136986" angle="88.08" type="DEFAULT_PEDTYPE" speed="14.28" pos="161.60" edge="ab" slope="0.00"/>
        <person id="walker" x="11.570153" y="48.136974" angle="88.08" type="DEFAULT_PEDTYPE" speed="1.25" pos="11.42" edge="ab" slope="0.00"/>
    </timestep>
</fcd-export>
