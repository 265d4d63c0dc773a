<?xml version="1.0" encoding="UTF-8"?>
<pfx version="1">
  <parameter name="mu" value="2"/>
  <guarded_commands>
    <parameter_type name="mu" value="double"/>
    <module name="machines">
      <variable name="down" low="0" high="2"/>
      <command action="fail" guard="#down &lt; 2">
        <update rate="2 - #down">
          <set name="down" value="#down + 1"/>
        </update>
      </command>
      <command action="mend" guard="#down &gt; 0">
        <update>
          <set name="down" value="#down - 1"/>
        </update>
      </command>
    </module>
    <module name="repairer">
      <command action="mend">
        <update rate="mu"/>
      </command>
    </module>
    <label name="idle" value="#down == 0"/>
    <reward name="broken">
      <state value="#down"/>
    </reward>
  </guarded_commands>
</pfx>
