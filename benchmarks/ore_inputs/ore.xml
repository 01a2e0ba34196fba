<ORE>
  <Setup>
    <Parameter name="asofDate">2027-01-04</Parameter>
    <Parameter name="inputPath">$folder</Parameter>
    <Parameter name="outputPath">$folder/out</Parameter>
    <Parameter name="logFile">log.txt</Parameter>
    <Parameter name="logMask">3</Parameter>
    <Parameter name="marketDataFile">quotes.txt</Parameter>
    <Parameter name="fixingDataFile">fixings.txt</Parameter>
    <Parameter name="implyTodaysFixings">Y</Parameter>
    <Parameter name="curveConfigFile">curves.xml</Parameter>
    <Parameter name="conventionsFile">conventions.xml</Parameter>
    <Parameter name="marketConfigFile">market.xml</Parameter>
    <Parameter name="pricingEnginesFile">engines.xml</Parameter>
    <Parameter name="portfolioFile">portfolio.xml</Parameter>
    <Parameter name="observationModel">Disable</Parameter>
    <Parameter name="nThreads" when="two threads">2</Parameter>
  </Setup>
  <Markets>
    <Parameter name="lgmcalibration">default</Parameter>
    <Parameter name="fxcalibration">default</Parameter>
    <Parameter name="pricing">default</Parameter>
    <Parameter name="simulation">default</Parameter>
  </Markets>
  <Analytics>
    <Analytic type="simulation">
      <Parameter name="active">Y</Parameter>
      <Parameter name="simulationConfigFile">simulation.xml</Parameter>
      <Parameter name="pricingEnginesFile">engines.xml</Parameter>
      <Parameter name="baseCurrency">EUR</Parameter>
      <Parameter name="amc" when="regression">Y</Parameter>
      <Parameter name="amcTradeTypes" when="regression">Swap</Parameter>
      <Parameter name="amcPricingEnginesFile" when="regression">regression.xml</Parameter>
    </Analytic>
    <Analytic type="xva">
      <Parameter name="active">Y</Parameter>
      <Parameter name="csaFile">netting.xml</Parameter>
      <Parameter name="baseCurrency">EUR</Parameter>
      <Parameter name="exposureProfiles">Y</Parameter>
      <Parameter name="exposureProfilesByTrade">Y</Parameter>
      <Parameter name="quantile">0.95</Parameter>
      <Parameter name="calculationType">$calculation</Parameter>
      <Parameter name="allocationMethod">None</Parameter>
      <Parameter name="cva">Y</Parameter>
      <Parameter name="dva">Y</Parameter>
      <Parameter name="dvaName">SELF</Parameter>
    </Analytic>
  </Analytics>
</ORE>
