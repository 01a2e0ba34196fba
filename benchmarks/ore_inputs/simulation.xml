<Simulation>
  <!-- An element with the attribute "when" is kept only in runs that have that feature. -->
  <Parameters>
    <Grid>$grid</Grid><Calendar>NullCalendar</Calendar><DayCounter>A365</DayCounter><Sequence>$sequence</Sequence>
    <Scenario>Simple</Scenario><Seed>$seed</Seed><Samples>$paths</Samples>
    <Ordering>Steps</Ordering><DirectionIntegers>JoeKuoD7</DirectionIntegers>
    <CloseOutLag when="agreement">$margin_period</CloseOutLag><MporMode when="agreement">StickyDate</MporMode>
  </Parameters>
  <CrossAssetModel>
    <Discretization>Exact</Discretization><DomesticCcy>EUR</DomesticCcy>
    <Currencies><Currency>EUR</Currency><Currency when="fx">USD</Currency></Currencies>
    <BootstrapTolerance>0.0001</BootstrapTolerance>
    <InterestRateModels>
      <LGM ccy="EUR">
        <CalibrationType>None</CalibrationType>
        <Volatility>
          <Calibrate>N</Calibrate><VolatilityType>HullWhite</VolatilityType><ParamType>Constant</ParamType><TimeGrid/>
          <InitialValue>$rate_volatility</InitialValue>
        </Volatility>
        <Reversion>
          <Calibrate>N</Calibrate><ReversionType>HullWhite</ReversionType><ParamType>Constant</ParamType><TimeGrid/>
          <InitialValue>$speed</InitialValue>
        </Reversion>
        <ParameterTransformation><ShiftHorizon>0</ShiftHorizon><Scaling>1</Scaling></ParameterTransformation>
      </LGM>
      <LGM ccy="USD" when="fx">
        <CalibrationType>None</CalibrationType>
        <Volatility>
          <Calibrate>N</Calibrate><VolatilityType>HullWhite</VolatilityType><ParamType>Constant</ParamType><TimeGrid/>
          <InitialValue>$foreign_volatility</InitialValue>
        </Volatility>
        <Reversion>
          <Calibrate>N</Calibrate><ReversionType>HullWhite</ReversionType><ParamType>Constant</ParamType><TimeGrid/>
          <InitialValue>$foreign_speed</InitialValue>
        </Reversion>
        <ParameterTransformation><ShiftHorizon>0</ShiftHorizon><Scaling>1</Scaling></ParameterTransformation>
      </LGM>
    </InterestRateModels>
    <ForeignExchangeModels>
      <CrossCcyLGM foreignCcy="USD" when="fx">
        <DomesticCcy>EUR</DomesticCcy><CalibrationType>None</CalibrationType>
        <Sigma><Calibrate>N</Calibrate><ParamType>Constant</ParamType><TimeGrid/><InitialValue>$fx_volatility</InitialValue></Sigma>
      </CrossCcyLGM>
    </ForeignExchangeModels>
    <InstantaneousCorrelations>
      <Correlation factor1="IR:EUR" factor2="IR:USD" when="multi-leg">$rates_with_rates</Correlation>
      <Correlation factor1="IR:EUR" factor2="FX:USDEUR" when="multi-leg">$home_with_fx</Correlation>
      <Correlation factor1="IR:USD" factor2="FX:USDEUR" when="multi-leg">$foreign_with_fx</Correlation>
    </InstantaneousCorrelations>
  </CrossAssetModel>
  <Market>
    <BaseCurrency>EUR</BaseCurrency><Currencies><Currency>EUR</Currency><Currency when="fx">USD</Currency></Currencies>
    <YieldCurves>
      <Configuration><Tenors>$curve_tenors</Tenors><Interpolation>LogLinear</Interpolation><Extrapolation>Y</Extrapolation></Configuration>
    </YieldCurves>
    <Indices><Index>EUR-NIGHT</Index><Index when="swap">EUR-PLAIN-1Y</Index></Indices>
    <FxVolatilities when="fx">
      <Simulate>false</Simulate><ReactionToTimeDecay>ForwardVariance</ReactionToTimeDecay>
      <CurrencyPairs><CurrencyPair>USDEUR</CurrencyPair></CurrencyPairs><Expiries>1Y,3Y</Expiries>
    </FxVolatilities>
    <AggregationScenarioDataCurrencies><Currency>EUR</Currency></AggregationScenarioDataCurrencies>
    <AggregationScenarioDataIndices><Index>EUR-NIGHT</Index></AggregationScenarioDataIndices>
  </Market>
</Simulation>
