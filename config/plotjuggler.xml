<?xml version="1.0" encoding="UTF-8"?>
<!-- A live view of the simulation's one joint. docs/recording.md says how to adapt the names. -->
<root>
 <tabbed_widget name="Main Window" parent="main_window">
  <Tab tab_name="ddor_ros" containers="1">
   <Container>
    <DockSplitter orientation="-" count="4" sizes="0.25;0.25;0.25;0.25">
     <DockArea name="tracking">
      <plot mode="TimeSeries" style="Lines">
       <curve name="/ddor_sim/reference/joint/position" color="#999999"/>
       <curve name="/ddor_sim/joint_states/joint/position" color="#1f77b4"/>
      </plot>
     </DockArea>
     <DockArea name="error">
      <plot mode="TimeSeries" style="Lines">
       <curve name="/ddor_sim/regulator/state/joint/error/position" color="#d62728"/>
      </plot>
     </DockArea>
     <DockArea name="command">
      <plot mode="TimeSeries" style="Lines">
       <curve name="/ddor_sim/regulator/state/joint/command/position" color="#2ca02c"/>
      </plot>
     </DockArea>
     <DockArea name="frequency (Hz)">
      <plot mode="TimeSeries" style="Lines">
       <curve name="/ddor_sim/regulator/state/joint/frequency_hz[0]/position" color="#9467bd"/>
      </plot>
     </DockArea>
    </DockSplitter>
   </Container>
  </Tab>
  <currentTabIndex index="0"/>
 </tabbed_widget>
 <use_relative_time_offset enabled="1"/>
 <Plugins>
  <plugin ID="ROS2 Topic Subscriber">
   <use_header_stamp value="true"/>
   <selected_topics value="/ddor_sim/joint_states;/ddor_sim/reference;/ddor_sim/regulator/state"/>
  </plugin>
 </Plugins>
 <previouslyLoaded_Streamer name="ROS2 Topic Subscriber"/>
</root>
