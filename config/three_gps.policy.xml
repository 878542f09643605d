<?xml version="1.0" encoding="UTF-8"?>
<!--
  An SROS 2 policy for three_gps.yaml, in which each receiver may publish only its own fix.
  Whatever is not allowed here is denied. docs/security.md says how far it has been checked.
-->
<policy version="0.2.0">
  <enclaves>
    <!-- Reads the receivers, and alone may publish the answer. -->
    <enclave path="/estimator">
      <profiles>
        <profile ns="/" node="estimator">
          <topics subscribe="ALLOW">
            <topic>/gps_front/fix</topic>
            <topic>/gps_left/fix</topic>
            <topic>/gps_right/fix</topic>
          </topics>
          <topics publish="ALLOW">
            <topic>~/estimate</topic>
            <topic>~/radius</topic>
            <topic>~/risk</topic>
            <topic>~/report</topic>
            <topic>~/pose</topic>
            <topic>~/fix</topic>
            <topic>~/markers</topic>
            <topic>/diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <services reply="ALLOW">
            <service>~/*_parameter*</service>
            <service>~/get_type_description</service>
            <service>~/reset</service>
          </services>
        </profile>
      </profiles>
    </enclave>
    <!-- Give this enclave's key to this receiver's host only. -->
    <enclave path="/gps_front">
      <profiles>
        <profile ns="/" node="gps_front">
          <topics publish="ALLOW">
            <topic>/gps_front/fix</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/parameter_events</topic>
          </topics>
          <services reply="ALLOW">
            <service>~/*_parameter*</service>
            <service>~/get_type_description</service>
          </services>
        </profile>
      </profiles>
    </enclave>
    <!-- Give this enclave's key to this receiver's host only. -->
    <enclave path="/gps_left">
      <profiles>
        <profile ns="/" node="gps_left">
          <topics publish="ALLOW">
            <topic>/gps_left/fix</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/parameter_events</topic>
          </topics>
          <services reply="ALLOW">
            <service>~/*_parameter*</service>
            <service>~/get_type_description</service>
          </services>
        </profile>
      </profiles>
    </enclave>
    <!-- Give this enclave's key to this receiver's host only. -->
    <enclave path="/gps_right">
      <profiles>
        <profile ns="/" node="gps_right">
          <topics publish="ALLOW">
            <topic>/gps_right/fix</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/parameter_events</topic>
          </topics>
          <services reply="ALLOW">
            <service>~/*_parameter*</service>
            <service>~/get_type_description</service>
          </services>
        </profile>
      </profiles>
    </enclave>
    <!-- Reads the answer, and may clear the means. -->
    <enclave path="/operator">
      <profiles>
        <profile ns="/" node="operator">
          <topics subscribe="ALLOW">
            <topic>/estimator/*</topic>
            <topic>/diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics publish="ALLOW">
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <services request="ALLOW">
            <service>/estimator/reset</service>
          </services>
          <services reply="ALLOW">
            <service>~/*_parameter*</service>
            <service>~/get_type_description</service>
          </services>
        </profile>
      </profiles>
    </enclave>
  </enclaves>
</policy>
