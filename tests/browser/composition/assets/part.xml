<!-- In the loose form of the standard's examples. -->
<mmtci:CI>
  <mmtci:view mmtci:id="other"><mmtci:area mmtci:refDiv="Wrong" mmtci:style="inset:0;background:white"/></mmtci:view>
  <mmtci:view mmtci:id="Asked"><mmtci:area mmtci:refDiv="Late" mmtci:style="left:0;top:50%;width:50%;height:50%;background:cyan"/></mmtci:view>
  <mmtci:MediaSync mmtci:refId="image2"><mmtci:sourceList><mmtci:mediaSrc>blue.png</mmtci:mediaSrc></mmtci:sourceList></mmtci:MediaSync>
</mmtci:CI>
