<NettingSetDefinitions>
  <NettingSet><NettingSetId>SET</NettingSetId><ActiveCSAFlag>false</ActiveCSAFlag></NettingSet>
</NettingSetDefinitions>
