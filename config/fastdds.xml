<?xml version="1.0" encoding="UTF-8"?>
<!-- For gazebo.launch.py. Nav2's servers share one process, and so one small pool of send buffers.
     On a busy computer their bonds can take them all, and then wait for each other for ever. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <participant profile_name="simulation" is_default_profile="true">
    <rtps>
      <allocation>
        <send_buffers><dynamic>true</dynamic></send_buffers>
      </allocation>
    </rtps>
  </participant>
</profiles>
