<?xml version="1.0" encoding="UTF-8"?>
<!-- Keeps Fast DDS off shared memory, and on this computer. It needs
     ROS_AUTOMATIC_DISCOVERY_RANGE=SYSTEM_DEFAULT, since LOCALHOST adds shared memory again. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>ddor_loopback</transport_id>
      <type>UDPv4</type>
      <!-- Room for a long plan beside the measurements, as far as net.core.rmem_max allows. -->
      <receiveBufferSize>4194304</receiveBufferSize>
      <interfaceWhiteList><address>127.0.0.1</address></interfaceWhiteList>
      <!-- The number of processes that are looked for, as with LOCALHOST. -->
      <maxInitialPeersRange>32</maxInitialPeersRange>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="ddor_loopback" is_default_profile="true">
    <rtps>
      <useBuiltinTransports>false</useBuiltinTransports>
      <userTransports><transport_id>ddor_loopback</transport_id></userTransports>
      <builtin>
        <!-- Naming a unicast address turns multicast off. -->
        <metatrafficUnicastLocatorList>
          <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
        </metatrafficUnicastLocatorList>
        <initialPeersList>
          <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
        </initialPeersList>
      </builtin>
    </rtps>
  </participant>
</profiles>
