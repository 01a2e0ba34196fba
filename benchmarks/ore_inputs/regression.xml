<PricingEngines>
  <!-- ORE's American Monte Carlo. It regresses each trade's value on the state, and reads the paths off that. -->
  <Product type="Swap">
    <Model>CrossAssetModel</Model><ModelParameters/><Engine>AMC</Engine>
    <EngineParameters>
      <Parameter name="Training.Sequence">SobolBrownianBridge</Parameter>
      <Parameter name="Training.Seed">2</Parameter>
      <Parameter name="Training.Samples">$paths</Parameter>
      <Parameter name="Training.BasisFunction">Monomial</Parameter>
      <Parameter name="Training.BasisFunctionOrder">4</Parameter>
      <Parameter name="Pricing.Sequence">SobolBrownianBridge</Parameter>
      <Parameter name="Pricing.Seed">3</Parameter>
      <Parameter name="Pricing.Samples">0</Parameter>
      <Parameter name="BrownianBridgeOrdering">Steps</Parameter>
      <Parameter name="SobolDirectionIntegers">JoeKuoD7</Parameter>
      <Parameter name="MinObsDate">true</Parameter>
      <Parameter name="RegressionOnExerciseOnly">false</Parameter>
    </EngineParameters>
  </Product>
</PricingEngines>
