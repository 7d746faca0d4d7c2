<?xml version="1.0" encoding="UTF-8"?>

<!-- generated on 2026-12-20T04:19:04.261095+00:00 by Eclipse SUMO sumo 1.28.0
<sumoConfiguration xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/sumoConfiguration.xsd">

    <input>
        <net-file value="geo.net.xml"/>
        <route-files value="geo.rou.xml"/>
    </input>

    <output>
        <fcd-output value="metres.xml"/>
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
        <vehicle id="taxi" x="5.15" y="-1.43" angle="88.08" type="DEFAULT_VEHTYPE" speed="13.90" pos="5.10" lane="ab_0" slope="0.00"/>
        <person id="rider" x="5.15" y="-1.43" angle="88.08" type="DEFAULT_PEDTYPE" speed="13.90" pos="5.10" edge="ab" slope="0.00"/>
    </timestep>
    <timestep time="1.00">
        <vehicle id="taxi" x="19.87" y="-0.94" angle="88.08" type="DEFAULT_VEHTYPE" speed="14.73" pos="19.83" lane="ab_0" slope="0.00"/>
        <person id="rider" x="19.87" y="-0.94" angle="88.08" type="DEFAULT_PEDTYPE" speed="14.73" pos="19.83" edge="ab" slope="0.00"/>
    </timestep>
    <timestep time="2.00">
        <vehicle id="taxi" x="34.19" y="-0.46" angle="88.08" type="DEFAULT_VEHTYPE" speed="14.33" pos="34.16" lane="ab_0" slope="0.00"/>
        <person id="rider" x="34.19" y="-0.46" angle="88.08" type="DEFAULT_PEDTYPE" speed="14.33" pos="34.16" edge="ab" slope="0.00"/>
        <person id="walker" x="0.11" y="-3.52" angle="88.08" type="DEFAULT_PEDTYPE" speed="0.00" pos="0.00" edge="ab" slope="0.00"/>
    </timestep>
    <timestep time="3.00">
        <vehicle id="taxi" x="48.00" y="0.00" angle="88.08" type="DEFAULT_VEHTYPE" speed="13.82" pos="47.98" lane="ab_0" slope="0.00"/>
        <person id="rider" x="48.00" y="0.00" angle="88.08" type="DEFAULT_PEDTYPE" speed="13.82" pos="47.98" edge="ab" slope="0.00"/>
        <person id="walker" x="1.25" y="-2.92" angle="62.13" type="DEFAULT_PEDTYPE" speed="1.15" pos="1.15" edge="ab" slope="0.00"/>
    </timestep>
    <timestep time="4.00">
        <vehicle id="car" x="5.15" y="-1.43" angle="88.08" type="DEFAULT_VEHTYPE" speed="13.88" pos="5.10" lane="ab_0" slope="0.00"/>
        <vehicle id="taxi" x="61.87" y="0.47" angle="88.08" type="DEFAULT_VEHTYPE" speed="13.88" pos="61.86" lane="ab_0" slope="0.00"/>
        <person id="rider" x="61.87" y="0.47" angle="88.08" type="DEFAULT_PEDTYPE" speed="13.88" pos="61.86" edge="ab" slope="0.00"/>
        <person id="walker" x="2.45" y="-2.80" angle="84.34" type="DEFAULT_PEDTYPE" speed="1.20" pos="2.36" edge="ab" slope="0.00"/>
    </timestep>
    <timestep time="5.00">
        <vehicle id="car" x="18.96" y="-0.97" angle="88.08" type="DEFAULT_VEHTYPE" speed="13.82" pos="18.92" lane="ab_0" slope="0.00"/>
        <vehicle id="taxi" x="75.71" y="0.93" angle="88.08" type="DEFAULT_VEHTYPE" speed="13.85" pos="75.70" lane="ab_0" slope="0.00"/>
        <person id="rider" x="75.71" y="0.93" angle="88.08" type="DEFAULT_PEDTYPE" speed="13.85" pos="75.70" edge="ab" slope="0.00"/>
        <person id="walker" x="3.84" y="-2.75" angle="88.08" type="DEFAULT_PEDTYPE" speed="1.39" pos="3.75" edge="ab" slope="0.00"/>
    </timestep>
    <timestep time="6.00">
        <vehicle id="car" x="32.99" y="-0.50" angle="88.08" type="DEFAULT_VEHTYPE" speed="14.04" pos="32.96" lane="ab_0" slope="0.00"/>
        <vehicle id="taxi" x="90.05" y="1.41" angle="88.08" type="DEFAULT_VEHTYPE" speed="14.34" pos="90.05" lane="ab_0" slope="0.00"/>
        <person id="rider" x="90.05" y="1.41" angle="88.08" type="DEFAULT_PEDTYPE" speed="14.34" pos="90.05" edge="ab" slope="0.00"/>
        <person id="walker" x="5.10" y="-2.71" angle="88.08" type="DEFAULT_PEDTYPE" speed="1.27" pos="5.01" edge="ab" slope="0.00"/>
    </timestep>
    <timestep time="7.00">
        <vehicle id="car" x="47.15" y="-0.03" angle="88.08" type="DEFAULT_VEHTYPE" speed="14.17" pos="47.13" lane="ab_0" slope="0.00"/>
        <vehicle id="taxi" x="104.67" y="1.90" angle="88.08" type="DEFAULT_VEHTYPE" speed="14.63" pos="104.68" lane="ab_0" slope="0.00"/>
        <person id="rider" x="104.67" y="1.90" angle="88.08" type="DEFAULT_PEDTYPE" speed="14.63" pos="104.68" edge="ab" slope="0.00"/>
        <person id="walker" x="6.34" y="-2.67" angle="88.08" type="DEFAULT_PEDTYPE" speed="1.24" pos="6.25" edge="ab" slope="0.00"/>
    </timestep>
    <timestep time="8.00">
        <vehicle id="car" x="61.18" y="0.44" angle="88.08" type="DEFAULT_VEHTYPE" speed="14.04" pos="61.17" lane="ab_0" slope="0.00"/>
        <vehicle id="taxi" x="118.81" y="2.37" angle="88.08" type="DEFAULT_VEHTYPE" speed="14.15" pos="118.83" lane="ab_0" slope="0.00"/>
        <person id="rider" x="118.81" y="2.37" angle="88.08" type="DEFAULT_PEDTYPE" speed="14.15" pos="118.83" edge="ab" slope="0.00"/>
        <person id="walker" x="7.73" y="-2.62" angle="88.08" type="DEFAULT_PEDTYPE" speed="1.39" pos="7.64" edge="ab" slope="0.00"/>
    </timestep>
    <timestep time="9.00">
        <vehicle id="car" x="75.16" y="0.91" angle="88.08" type="DEFAULT_VEHTYPE" speed="13.98" pos="75.15" lane="ab_0" slope="0.00"/>
        <vehicle id="taxi" x="133.16" y="2.85" angle="88.08" type="DEFAULT_VEHTYPE" speed="14.36" pos="133.19" lane="ab_0" slope="0.00"/>
        <person id="rider" x="133.16" y="2.85" angle="88.08" type="DEFAULT_PEDTYPE" speed="14.36" pos="133.19" edge="ab" slope="0.00"/>
        <person id="walker" x="8.92" y="-2.58" angle="88.08" type="DEFAULT_PEDTYPE" speed="1.19" pos="8.84" edge="ab" slope="0.00"/>
    </timestep>
    <timestep time="10.00">
        <vehicle id="car" x="89.31" y="1.38" angle="88.08" type="DEFAULT_VEHTYPE" speed="14.16" pos="89.31" lane="ab_0" slope="0.00"/>
        <vehicle id="taxi" x="147.28" y="3.32" angle="88.08" type="DEFAULT_VEHTYPE" speed="14.13" pos="147.32" lane="ab_0" slope="0.00"/>
        <person id="rider" x="147.28" y="3.32" angle="88.08" type="DEFAULT_PEDTYPE" speed="14.13" pos="147.32" edge="ab" slope="0.00"/>
        <person id="walker" x="10.26" y="-2.54" angle="88.08" type="DEFAULT_PEDTYPE" speed="1.33" pos="10.17" edge="ab" slope="0.00"/>
    </timestep>
    <timestep time="11.00">
        <vehicle id="car" x="103.66" y="1.86" angle="88.08" type="DEFAULT_VEHTYPE" speed="14.36" pos="103.67" lane="ab_0" slope="0.00"/>
        <vehicle id="taxi" x="161.56" y="3.80" angle="88.08" type="DEFAULT_VEHTYPE" speed="14.28" pos="161.60" lane="ab_0" slope="0.00"/>
        <person id="rider" x="161.56" y="3.80" angle="88.08" type="DEFAULT_PEDTYPE" speed="14.28" pos="161.60" edge="ab" slope="0.00"/>
        <person id="walker" x="11.51" y="-2.50" angle="88.08" type="DEFAULT_PEDTYPE" speed="1.25" pos="11.42" edge="ab" slope="0.00"/>
    </timestep>
</fcd-export>
