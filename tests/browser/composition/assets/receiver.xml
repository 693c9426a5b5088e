<CI xmlns="mmtci" version="0">
  <view id="alone"><area refDiv="Own" style="inset:0;background:white"/></view>
  <view id="host" viewRole="receptible">
    <area refDiv="Own" style="inset:0 0 50% 0;background:white"/>
    <area style="inset:50% 50% 0 0"/>
    <area style="inset:50% 0 0 50%"/>
  </view>
</CI>
