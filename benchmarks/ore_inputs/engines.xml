<PricingEngines>
  <Product type="FxOption">
    <Model>GarmanKohlhagen</Model><ModelParameters/><Engine>AnalyticEuropeanEngine</Engine><EngineParameters/>
  </Product>
</PricingEngines>
