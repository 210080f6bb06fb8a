<?xml version="1.0" encoding="UTF-8"?>
<!-- Keeps Fast DDS off shared memory, on any network. docs/middleware.md says why and how. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>ddor_udp</transport_id>
      <type>UDPv4</type>
      <!-- Room for a long plan beside the measurements, as far as net.core.rmem_max allows. -->
      <receiveBufferSize>4194304</receiveBufferSize>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="ddor_udp" is_default_profile="true">
    <rtps>
      <useBuiltinTransports>false</useBuiltinTransports>
      <userTransports><transport_id>ddor_udp</transport_id></userTransports>
    </rtps>
  </participant>
</profiles>
